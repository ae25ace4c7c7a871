import { invalid, type ApiError } from "../api/errors";
import type { Proposal } from "../api/proposal";
import type { Plan, RegroupRequest } from "../api/types";
import type { Session } from "../state/Session";
import { fullId, nameOf } from "../text/names";

/** Returns what the draft, or the chosen plan, stands for. It is undefined while too few groups are ticked. */
export function proposalOf(session: Session, plan: Plan | undefined): Proposal | ApiError | undefined {
  const { draft, domain } = session;
  const groups = draft.picks.value;
  const into = draft.into.value;
  if (plan) {
    const planned = plan.regroup?.groups?.map((id) => fullId(id, domain)) ?? [];
    return { groups: planned, plan: { id: plan.id!, etag: plan.etag } };
  }
  if (into && !session.find(into)) return invalid("id", "the temporary group has ended; cancel, and form a new one");
  if (into) return groups.length > 0 ? { groups, into } : undefined;

  const options = draft.options.value;
  const settings: RegroupRequest = {
    displayName: options.displayName?.trim() || suggestedName(session),
    ttl: options.ttl || undefined,
  };
  for (const field of ["priority", "securityLevel"] as const) {
    const text = options[field].trim();
    if (!/^\d{0,9}$/.test(text)) return invalid(field, "must be a whole number");
    if (text) settings[field] = Number(text);
  }
  return groups.length > 1 ? { groups, settings } : undefined;
}

/** Returns a name such as "Fire 1 + EMS 1 + 3 more". */
export function suggestedName(session: Session): string {
  const picks = session.draft.picks.value;
  const maxLength = 28;
  const names = picks.slice(0, 2).map((id) => [...nameOf(session.find(id) ?? { id })].slice(0, maxLength).join(""));
  return [...names, ...(picks.length > 2 ? [`${picks.length - 2} more`] : [])].join(" + ");
}
