import type { GroupFields } from "../api/types";
import { edited, textOf, type Edits } from "./edits";
import { settings, type Setting } from "./settings";

type Path = Setting["path"];

/** Another's change that saving would undo. */
export interface Conflict {
  setting: Setting;
  /** The version from before that change. */
  was: GroupFields;
  /** The edit that would undo it. */
  edit: Path;
}

const identifiers: Path[] = ["offNetwork.layer2GroupId", "offNetwork.multicastAddress"];

/** The other settings that an edit can change. */
const sideEffects: Partial<Record<Path, Path[]>> = {
  "offNetwork.ipVersion": ["offNetwork.multicastAddress"],
  "offNetwork.multicastAddress": ["offNetwork.ipVersion"],
  "offNetwork.disabled": identifiers,
};

/** sent is what a save of ours, whose answer was lost, would have made of the group. */
export function conflictsOf(edits: Edits, latest: GroupFields, sent?: GroupFields): Conflict[] {
  return edited(edits).flatMap((own) => {
    const { text, seen } = edits[own.path]!;
    const current = textOf(latest, own);
    const isAlreadySo = current === text.trim() || (sent && current === textOf(sent, own));
    if (isAlreadySo) return [];
    const wasWaiting = seen.offNetwork?.state === "PENDING";
    const wasGranted = (setting: Setting) => wasWaiting && identifiers.includes(setting.path) && !textOf(seen, setting);
    return settings
      .filter(({ path }) => path === own.path || sideEffects[own.path]?.includes(path))
      .filter((setting) => textOf(seen, setting) !== textOf(latest, setting) && !wasGranted(setting))
      .map((setting) => ({ setting, was: seen, edit: own.path }));
  });
}
