import { useLayoutEffect } from "preact/hooks";

export const searchId = "search";
export const confirmId = "confirm";

/** Selects the old query, so that typing starts the next search. */
export function focusSearch(): void {
  const search = document.getElementById(searchId) as HTMLInputElement | null;
  search?.focus();
  search?.select();
}

/** No shortcut regroups. This one leads to the button, beneath the result that is to be confirmed. */
export function focusConfirm(): void {
  document.getElementById(confirmId)?.focus();
}

export function useShortcuts(): void {
  useLayoutEffect(() => {
    const onKeyDown = (event: KeyboardEvent) => {
      if (document.querySelector("dialog[open]")) return;
      const isTyping = (event.target as Element).matches("input:not([type=checkbox]), select");
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) focusConfirm();
      else if (event.key === "/" && !isTyping) focusSearch();
      else return;
      event.preventDefault();
      event.stopPropagation();
    };
    // On a tablet, the keyboard that came with the focus would cover half of the screen.
    if (!matchMedia("(pointer: coarse)").matches) focusSearch();
    addEventListener("keydown", onKeyDown, { capture: true });
    return () => removeEventListener("keydown", onKeyDown, { capture: true });
  }, []);
}
