/**
 * When the element that has the focus is taken off the page, moves the focus to the nearest card or panel that stays.
 * The browser would drop it on the body, and someone who works by keyboard would lose their place.
 */
export function keepFocus(root: HTMLElement): void {
  let lastPath: EventTarget[] = [];
  root.addEventListener("focusin", (event) => (lastPath = event.composedPath()));
  const rescue = () => {
    const [last, ...ancestors] = lastPath.filter((target) => target instanceof HTMLElement);
    if (!last || last.isConnected || document.activeElement !== document.body) return;
    const nearest = ancestors.find((element) => element.isConnected && element.matches("article, section, main"));
    const place = nearest ?? root.querySelector("main");
    if (!place) return;
    place.tabIndex = -1;
    place.addEventListener("blur", () => place.removeAttribute("tabindex"), { once: true });
    place.focus({ preventScroll: true });
  };
  new MutationObserver(rescue).observe(root, { childList: true, subtree: true });
}
