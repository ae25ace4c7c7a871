import type { Change, GroupEvent } from "../api/types";
import { labelOf, settings } from "../group/settings";
import { isolated } from "./names";
import { ending } from "./news";
import { timeOfDay } from "./time";
import type { NameOf } from "./wording";

const maxLines = 12;

/** Says what an event did, a line for each thing. */
export function describe(event: GroupEvent, name: NameOf): string[] {
  const { group } = event;
  switch (event.type) {
    case "GROUP_CREATED":
      return ["Created"];
    case "GROUP_DELETED":
      return ["Deleted"];
    case "TEMPORARY_GROUP_FORMED":
      return [constituents(event, name, "Formed from ") || "Formed"];
    case "TEMPORARY_GROUP_TORN_DOWN":
      return [ending(event, name).replace(/^./, (first) => first.toUpperCase())];
    case "CALL_STATE_CHANGED":
      return [group?.callOngoing ? "Call started" : "Call ended"];
    case "EMERGENCY_CHANGED":
      return [group?.emergency ? `${emergencyName(group.emergency.state)} began` : "Emergency or peril ended"];
    case "GROUP_KEY_CHANGED":
      return ["Key changed"];
    case "AFFILIATION_CHANGED":
      return [...people("Affiliated:", event.affiliated, name), ...people("Deaffiliated:", event.deaffiliated, name)];
    case "USER_CREATED":
      return [event.user?.disabled ? "Disabled" : "Profile created"];
    case "USER_DELETED":
      return ["Profile deleted"];
    default:
      return describeUpdate(event, name);
  }
}

export function emergencyName(state: string | undefined): string {
  return state === "IMMINENT_PERIL" ? "Imminent peril" : "Emergency";
}

function constituents({ group }: GroupEvent, name: NameOf, lead: string): string {
  const each = group?.temporary?.constituents?.map(
    ({ id, state }) => isolated(name(id!)) + (state === "PENDING" ? " (pending)" : ""),
  );
  return each ? lead + each.join(", ") : "";
}

function describeUpdate(event: GroupEvent, name: NameOf): string[] {
  const { changes = [], changedFields = [] } = event;
  const lines = [...people("Added", event.addedMembers, name), ...people("Removed", event.removedMembers, name)];
  const told = ["regroupedInto", "temporary.constituents"];
  if (changedFields.includes("regroupedInto")) {
    const into = event.group?.regroupedInto;
    lines.push(into ? `Regrouped into ${isolated(name(into))}` : "Left its temporary group");
  }
  if (changedFields.includes("temporary.constituents")) lines.push(constituents(event, name, "Now joins "));
  lines.push(...changes.filter(({ field }) => !told.includes(field!)).map((change) => describeChange(change, name)));

  // Events from before the history kept values have only the names of the fields.
  if (lines.length === 0)
    return [changedFields.length ? `Changed: ${changedFields.map(labelOf).join(", ")}` : "Updated"];
  if (lines.length <= maxLines) return lines;
  return [...lines.slice(0, maxLines), `and ${event.changesOmitted ? "over " : ""}${lines.length - maxLines} more`];
}

function describeChange({ field = "", oldValue, newValue, member }: Change, name: NameOf): string {
  const label = member ? `${labelOf(field)} of ${isolated(name(member))}` : labelOf(field);
  const values: unknown[] = [oldValue, newValue];
  const isStructure = values.flat().some((value) => typeof value === "object");
  if (isStructure || values.every((value) => value === undefined)) return `${label} changed`;
  // A value that is false or zero is absent, like one that is not set.
  const either: unknown = oldValue ?? newValue;
  const absent = typeof either === "boolean" ? false : typeof either === "number" ? 0 : undefined;
  const [was, is] = values.map((value) => isolated(valueInWords(field, value ?? absent)));
  return `${label}: ${was} → ${is}`;
}

function valueInWords(field: string, value: unknown): string {
  if (value === undefined || String(value) === "") return "not set";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ");
  if (field.endsWith("Time")) return timeOfDay(String(value));
  if (field.endsWith(".state")) return String(value).toLowerCase();
  const choices = settings.find(({ path }) => path === field)?.choices;
  return choices?.find(([choice]) => choice === value)?.[1] ?? String(value);
}

function people(verb: string, ids: string[] = [], name: NameOf): string[] {
  const most = 5;
  const more = ids.length > most ? ` and ${ids.length - most} more` : "";
  return ids.length ? [`${verb} ${ids.slice(0, most).map(name).join(", ")}${more}`] : [];
}
