import { undefinedIf } from "../api/errors";
import { listMembers } from "../api/members";
import type { Group } from "../api/types";
import { usePeriods } from "../state/clock";
import { useSession } from "../state/Session";
import { Notice } from "../ui/Badge";
import { Panel } from "../ui/Page";
import { useLoad } from "../ui/useLoad";
import { MemberList, type Roster } from "./MemberList";

/** A member can be disabled with no event of the group. */
const pollPeriod = 30_000;

/** The members of a group as they are now, as far as the caller may see them. */
export function Members({ group }: { group: Group }) {
  const { api, may } = useSession();

  // A rule in the group's document can allow one user either list, so only the server knows.
  async function load(signal: AbortSignal): Promise<Roster> {
    const list = (affiliatedOnly: boolean) =>
      listMembers(api, group.id, signal, affiliatedOnly).catch(undefinedIf("PERMISSION_DENIED"));
    const all = await list(false);
    const affiliated = may.seeAll ? all : await list(true);
    return { members: all ?? affiliated ?? [], hasAll: !!all, hasAffiliation: !!affiliated };
  }

  // Every event replaces the group's object. The stream itself carries no members.
  const { value: roster, error } = useLoad(load, [group, usePeriods(pollPeriod)]);
  const notice = error && (
    <Notice tone="warn">
      The members {roster ? "may be out of date" : "cannot be read"}. {error.message}
    </Notice>
  );
  if (roster?.hasAll || roster?.hasAffiliation) {
    return <MemberList group={group} roster={roster} isEditable={may.editMembers(group)} notice={notice} />;
  }
  return (
    <Panel title="Members">
      {notice || <p class="empty">{roster ? "This group does not show you its members." : "Loading the members…"}</p>}
    </Panel>
  );
}
