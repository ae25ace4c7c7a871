import type { Constituent, Group, GroupEvent, GroupFields } from "../api/types";
import { isolated, nameOf } from "./names";
import { inPlainWords, type NameOf } from "./wording";

const constituentsOf = (group: GroupFields | undefined) => group?.temporary?.constituents ?? [];

const without = (some: Constituent[], others: Constituent[]) =>
  some.filter((c) => !others.some(({ id }) => id === c.id));

const namesOf = (some: Constituent[], name: NameOf) => some.map(({ id }) => isolated(name(id!))).join(", ");

/** Says what an event did to a temporary group, if it formed one, ended one or changed its constituents. */
export function regroupNews(event: GroupEvent, before: Group | undefined, name: NameOf): string | undefined {
  // The end of a group that has left the caller's reach comes with only its ID.
  const group = event.group?.temporary ? event.group : before;
  if (!group?.temporary) return undefined;
  const subject = isolated(nameOf(group));
  if (event.type === "TEMPORARY_GROUP_FORMED") return `${subject} formed`;
  if (event.type === "TEMPORARY_GROUP_TORN_DOWN") return `${subject} ${ending(event, name)}`;
  if (!before) return undefined;

  const added = without(constituentsOf(group), constituentsOf(before));
  const gone = without(constituentsOf(before), constituentsOf(group));
  const newWarnings = group.temporary.warnings?.filter((text) => !before.temporary?.warnings?.includes(text)) ?? [];
  const parts = gone.map((constituent) => {
    const refusal = newWarnings.find((text) => text.startsWith(`${constituent.id} `));
    if (refusal) return `${subject}: ${inPlainWords(refusal, name).replace(/\.$/, "")}`;
    return `${namesOf([constituent], name)} withdrawn from ${subject}`;
  });
  if (added.length > 0) parts.push(`${namesOf(added, name)} added to ${subject}`);
  return parts.join(". ") || undefined;
}

/** Says why a temporary group has ended, in words that follow its name. */
export function ending({ endReason, group }: GroupEvent, name: NameOf): string {
  switch (endReason) {
    case "TORN_DOWN":
      return "torn down";
    case "EXPIRED":
      return "ended: its time ran out";
    case "TOO_FEW_GROUPS":
      return "ended: fewer than two groups were left";
    case "LEFT":
      return `left: our groups are out, and it may go on in ${group?.temporary?.primaryDomain}`;
    case "REFUSED": {
      const pending = constituentsOf(group).filter(({ state }) => state === "PENDING");
      return `ended: ${namesOf(pending, name) || "a partner's group"} was no longer shared and free, and did not join`;
    }
    case "PARTNER_REMOVED":
      return "ended: a partner that it needed was removed";
    default:
      return "ended here";
  }
}
