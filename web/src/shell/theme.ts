const storageKey = "gms.theme";
const root = document.documentElement;

root.dataset.theme = localStorage.getItem(storageKey) ?? "";

/** Changes between light and dark. A choice that agrees with the system's is not kept, so it follows that again. */
export function switchTheme(): void {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = next === system ? "" : next;
  localStorage.setItem(storageKey, root.dataset.theme);
}
