import { body, newRequestId, type Api } from "./client";
import { undefinedIf } from "./errors";
import type { GroupFields, RegroupRequest } from "./types";

/** Groups that are to be joined. One of settings, into and plan says how. */
export interface Proposal {
  groups: string[];
  /** Those of a new temporary group. */
  settings?: RegroupRequest;
  /** The ID of a temporary group that exists. */
  into?: string;
  plan?: { id: string; etag?: string };
}

/** What a proposal would do. */
export interface Outcome {
  group: GroupFields;
  /** The IDs of those of its groups that would lose security. */
  losers: string[];
  /** Whether protection would come on during a call. */
  cutsOffRadios: boolean;
}

type Conditions = Pick<RegroupRequest, "validateOnly" | "requestId" | "keepSecurity" | "acceptLowerSecurity"> & {
  confirmProtection?: boolean;
};

function send(api: Api, { groups, settings, into, plan }: Proposal, conditions: Conditions, signal?: AbortSignal) {
  const { confirmProtection, ...common } = conditions;
  if (plan) {
    const request = { etag: plan.etag, validateOnly: common.validateOnly, requestId: common.requestId };
    return body(api.POST("/v1/plans/{id}:activate", { params: { path: { id: plan.id } }, body: request, signal }));
  }
  if (into) {
    const request = { groups, confirmProtection, ...common };
    return body(
      api.POST("/v1/groups/{id}/constituents:add", { params: { path: { id: into } }, body: request, signal }),
    );
  }
  return body(api.POST("/v1/groups:regroup", { body: { ...settings, groups, ...common }, signal }));
}

/** Has the server check a proposal, with the partners, and change nothing. */
export async function preview(api: Api, proposal: Proposal, signal: AbortSignal): Promise<Outcome> {
  const check = (confirmProtection: boolean) => send(api, proposal, { validateOnly: true, confirmProtection }, signal);
  const unconfirmed = await check(false).catch(undefinedIf("PROTECTION_NOT_CONFIRMED"));
  const group = unconfirmed ?? (await check(true));
  const lowered = group.temporary?.constituents?.filter((constituent) => constituent.lowerSecurityLevel) ?? [];
  const losers = lowered.map(({ id }) => id!).filter((id) => proposal.groups.includes(id));
  return { group, losers, cutsOffRadios: !unconfirmed };
}

/**
 * Carries a proposal out, unless it would now do more harm than the outcome that was accepted.
 * Each call is a new request: a group is in one temporary group at most, so a repeat cannot form a second.
 */
export function carryOut(api: Api, proposal: Proposal, accepted: Outcome): Promise<GroupFields> {
  return send(api, proposal, {
    requestId: newRequestId(),
    keepSecurity: true,
    acceptLowerSecurity: accepted.losers,
    confirmProtection: accepted.cutsOffRadios,
  });
}
