import { computed, signal } from "@preact/signals";
import { hasUnsaved, leave } from "./unsaved";

const plainPages = ["links", "new", "people", "history"] as const;

export type Route =
  | { page: "incident" | (typeof plainPages)[number] }
  | { page: "group" | "edit" | "person"; id: string }
  | { page: "past"; id: string; time: string };

/** The addresses of the screens. They are fragments, so the server has one page to serve. */
export const href = {
  incident: "#/",
  links: "#/links",
  new: "#/new",
  people: "#/people",
  history: "#/history",
  person: (id: string) => `#/people/${encodeURIComponent(id)}`,
  group: (id: string) => `#/groups/${encodeURIComponent(id)}`,
  edit: (id: string) => `${href.group(id)}/edit`,
  past: (id: string, time: string) => `${href.group(id)}/at/${encodeURIComponent(time)}`,
};

function parse(hash: string): Route {
  const page = plainPages.find((name) => hash === href[name]);
  if (page) return { page };
  try {
    const [, kind, id, view, time] = hash.split("/").map(decodeURIComponent);
    if (kind === "people" && id) return { page: "person", id };
    if (kind === "groups" && id && view === "at" && time) return { page: "past", id, time };
    if (kind === "groups" && id) return { page: view === "edit" ? "edit" : "group", id };
  } catch {
    // An address that was cut short leads home, like any other that names no screen.
  }
  return { page: "incident" };
}

const isSignInLink = () => location.hash.startsWith("#token=");

/** The address of the screen that is shown. */
export const fragment = signal(isSignInLink() ? "" : location.hash);

export const route = computed(() => parse(fragment.value));

addEventListener("hashchange", () => {
  const wanted = location.hash;
  if (isSignInLink() || wanted === fragment.peek()) return;
  if (!hasUnsaved()) return void (fragment.value = wanted);
  history.replaceState(null, "", location.pathname + fragment.peek());
  leave(() => (location.hash = wanted));
});
