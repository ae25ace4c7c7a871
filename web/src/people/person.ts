import { body, everyPage, pageSize } from "../api/client";
import { undefinedIf } from "../api/errors";
import { listMembers } from "../api/members";
import type { Group } from "../api/types";
import type { Session } from "../state/Session";

export interface Person {
  name?: string;
  groups: Group[];
  /** The IDs of the groups to which they are affiliated. */
  affiliations: string[];
  /** Undefined if neither a profile nor a group tells the caller. */
  disabled?: boolean;
  /** Why they were disabled. */
  reason?: string;
}

/** Gathers what the caller may know of a person. A dispatcher reads no profiles, and learns it from a list of members. */
export async function loadPerson({ api, may }: Session, id: string, signal: AbortSignal): Promise<Person> {
  const path = { id };
  const ifNoProfile = undefinedIf("USER_NOT_FOUND");
  const [groups, affiliations = [], profile] = await Promise.all([
    everyPage(
      (pageToken) =>
        api.GET("/v1/groups", { params: { query: { member: id, excludeMembers: true, pageSize, pageToken } }, signal }),
      (page) => page.groups as Group[] | undefined,
    ),
    everyPage(
      (pageToken) =>
        api.GET("/v1/users/{id}/affiliations", { params: { path, query: { pageSize, pageToken } }, signal }),
      (page) => page.groups?.map((group) => group.id!),
    ).catch(ifNoProfile),
    may.readProfiles ? body(api.GET("/v1/users/{id}", { params: { path }, signal })).catch(ifNoProfile) : undefined,
  ]);
  const [smallest] = groups.toSorted((a, b) => (a.memberCount ?? 0) - (b.memberCount ?? 0));
  const members = smallest ? await listMembers(api, smallest.id, signal) : [];
  const entry = members.find((member) => member.id === id);
  const source = profile ?? entry;
  return {
    name: entry?.displayName || source?.profileName,
    groups,
    affiliations,
    disabled: source && !!source.disabled,
    reason: profile?.disablement?.reason,
  };
}
