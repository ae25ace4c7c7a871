import type { GroupFields } from "../api/types";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { differences, textOf, wordsOf, type Edits } from "./edits";
import { labelOf, settings } from "./settings";

interface Props {
  was: GroupFields;
  is: GroupFields;
  edits: Edits;
  /** Goes on from the new version, with these edits. */
  onResolve: (kept: Edits) => void;
}

/** Says what someone else has changed while the form was open, and asks how to go on. */
export function Conflict({ was, is, edits, onResolve }: Props) {
  // A setting that was typed in and put back is no edit, and must not undo the other person's.
  const edited = settings.filter((setting) => (edits[setting.path] ?? textOf(was, setting)) !== textOf(was, setting));
  const mine: Edits = Object.fromEntries(edited.map(({ path }) => [path, edits[path]]));
  return (
    <div class="conflict" tabIndex={-1}>
      <Notice tone="bad">
        <strong>Someone else changed this group at {timeOfDay(is.updateTime!)}.</strong> Your edits are not saved.
        <ul>
          {differences(was, is).map((setting) => (
            <li key={setting.path}>
              {labelOf(setting.path)}: was <bdi>{wordsOf(was, setting) || "not set"}</bdi>, is now{" "}
              <bdi>{wordsOf(is, setting) || "not set"}</bdi>.{" "}
              {setting.path in mine && <strong>Your edit would replace that.</strong>}
            </li>
          ))}
        </ul>
        <div class="choices">
          <button type="button" class="small" onClick={() => onResolve(mine)}>
            Keep my edits
          </button>
          <button type="button" class="small" onClick={() => onResolve({})}>
            Discard my edits
          </button>
        </div>
      </Notice>
    </div>
  );
}
