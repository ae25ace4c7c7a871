import type { Session } from "../state/Session";
import { isolated } from "../text/names";
import type { Entry } from "./search";

/** Says why a group cannot be ticked, in words that follow its name. The server has the last word, in the review. */
export function obstacleOf({ group, isPartners }: Entry, session: Session): string | undefined {
  const { may, draft, groups, joinedTo } = session;
  const temporary = joinedTo.value.get(group.id);
  if (temporary) return `is already in ${isolated(session.nameOf(temporary.id))}`;
  if (group.regrouped || group.regroupedInto) return "is already in another temporary group";
  if (group.disabled || group.onNetwork?.disabled) return "is disabled";
  const into = groups.all.value.get(draft.into.value ?? "");
  const isOurs = !isPartners && may.owns(group);
  if (into && !may.manage(into) && !isOurs) return "is not ours, and another agency formed the temporary group";
  return undefined;
}
