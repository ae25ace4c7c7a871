import type { Group, GroupEvent } from "../api/types";
import { isolated, nameOf, shortId } from "./names";

/** Says what an event did to a temporary group, if it formed one, ended one or took a constituent out. */
export function regroupNews(event: GroupEvent, before: Group | undefined, name: (id: string) => string) {
  if (!event.group?.temporary) return undefined;
  const subject = isolated(nameOf(event.group));
  if (event.type === "TEMPORARY_GROUP_FORMED") return `${subject} formed`;
  if (event.type === "TEMPORARY_GROUP_TORN_DOWN") return `${subject} torn down`;
  const remaining = new Set(event.group.temporary.constituents?.map(({ id }) => id));
  const gone = before?.temporary?.constituents?.filter(({ id }) => !remaining.has(id)) ?? [];
  return gone.length ? `${gone.map(({ id }) => isolated(name(id!))).join(", ")} withdrawn from ${subject}` : undefined;
}

export interface Names {
  group(id: string): string;
  field(path: string): string;
}

/** Says what an event did, for the history of its own group. */
export function describe(event: GroupEvent, names: Names): string {
  switch (event.type) {
    case "GROUP_CREATED":
      return "Created";
    case "GROUP_DELETED":
      return "Deleted";
    case "TEMPORARY_GROUP_FORMED":
      return `Formed${constituents(event, names, " from ")}`;
    case "TEMPORARY_GROUP_TORN_DOWN":
      return "Torn down";
    case "CALL_STATE_CHANGED":
      return event.group?.callOngoing ? "Call started" : "Call ended";
    case "AFFILIATION_CHANGED":
      return [...people("Affiliated:", event.affiliated), ...people("Deaffiliated:", event.deaffiliated)].join(". ");
    default:
      return describeUpdate(event, names);
  }
}

function constituents({ group }: GroupEvent, names: Names, lead: string): string {
  const each = group?.temporary?.constituents?.map(
    ({ id, state }) => isolated(names.group(id!)) + (state === "PENDING" ? " (pending)" : ""),
  );
  return each ? lead + each.join(", ") : "";
}

function describeUpdate(event: GroupEvent, names: Names): string {
  const parts = [...people("Added", event.addedMembers), ...people("Removed", event.removedMembers)];
  const changed = new Set(event.changedFields);
  if (parts.length) changed.delete("members");
  if (changed.delete("regroupedInto")) {
    const into = event.group?.regroupedInto;
    parts.push(into ? `Regrouped into ${isolated(names.group(into))}` : "Left its temporary group");
  }
  if (changed.delete("temporary.constituents")) parts.push(constituents(event, names, "Now joins "));
  if (changed.size) parts.push(`Changed: ${[...changed].map(names.field).join(", ")}`);
  return parts.join(". ") || "Updated";
}

function people(verb: string, ids: string[] = []): string[] {
  const most = 5;
  const more = ids.length > most ? ` and ${ids.length - most} more` : "";
  return ids.length ? [`${verb} ${ids.slice(0, most).map(shortId).join(", ")}${more}`] : [];
}
