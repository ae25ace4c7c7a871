import type { GroupFields } from "../api/types";
import { unsaved } from "../state/unsaved";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import type { Conflict } from "./conflicts";
import { wordsOf } from "./edits";
import { labelOf } from "./settings";

/** Says which changes by someone else a save would undo, and asks how to go on. */
export function ConflictNotice({ conflicts, latest }: { conflicts: Conflict[]; latest: GroupFields }) {
  const resolve = (keepsMine: boolean) => {
    const edits = { ...unsaved.value };
    for (const { edit } of conflicts) {
      if (keepsMine) edits[edit] = { text: edits[edit]!.text, seen: latest };
      else delete edits[edit];
    }
    unsaved.value = edits;
  };
  const bySetting = new Map(conflicts.map((conflict) => [conflict.setting, conflict.was]));
  return (
    <div class="conflict" tabIndex={-1}>
      <Notice tone="bad">
        <strong>Someone else changed this group at {timeOfDay(latest.updateTime!)}.</strong> Your edits are not saved.
        <ul tabIndex={0}>
          {[...bySetting].map(([setting, was]) => (
            <li key={setting.path}>
              {labelOf(setting.path)}: was <bdi>{wordsOf(was, setting) || "not set"}</bdi>, is now{" "}
              <bdi>{wordsOf(latest, setting) || "not set"}</bdi>. <strong>Your edit would replace that.</strong>
            </li>
          ))}
        </ul>
        <div class="choices">
          <button type="button" class="small" onClick={() => resolve(true)}>
            Keep my edits
          </button>
          <button type="button" class="small" onClick={() => resolve(false)}>
            Take theirs
          </button>
        </div>
      </Notice>
    </div>
  );
}
