import { signal } from "@preact/signals";
import type { Edits } from "../group/edits";

/** What has been typed in the open group form. It outlives the session, so that signing in again loses nothing. */
export const unsaved = signal<Edits>({});

/** While the person is being asked whether to discard their edits, what they were about to do. */
export const leaving = signal<(() => void) | undefined>(undefined);

export const hasUnsaved = () => Object.keys(unsaved.peek()).length > 0;

/** Does something that closes the form, after a question if that would lose edits. */
export function leave(go: () => void): void {
  if (hasUnsaved()) leaving.value = go;
  else go();
}

addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
