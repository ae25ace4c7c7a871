import { everyPage, newRequestId, pageSize, type Api } from "./client";
import type { Member } from "./types";

export function listMembers(api: Api, id: string, signal?: AbortSignal, affiliatedOnly = false): Promise<Member[]> {
  return everyPage(
    (pageToken) =>
      api.GET("/v1/groups/{id}/members", {
        params: { path: { id }, query: { pageSize, pageToken, affiliatedOnly } },
        signal,
      }),
    (page) => page.members,
  );
}

/** Needs no etag: it leaves the entry of someone who is a member by now as it is. */
export async function addMember(api: Api, id: string, member: Member): Promise<void> {
  const request = { members: [member], keepExisting: true, requestId: newRequestId() };
  await api.POST("/v1/groups/{id}/members:add", { params: { path: { id } }, body: request });
}

/** Changes the settings that are given, and no others. */
export async function updateMember(api: Api, id: string, { id: member, ...settings }: Member): Promise<void> {
  const memberMask = Object.keys(settings).join(",");
  if (!memberMask) return;
  const request = { members: [{ id: member, ...settings }], memberMask, requestId: newRequestId() };
  await api.POST("/v1/groups/{id}/members:add", { params: { path: { id } }, body: request });
}
