import { signal } from "@preact/signals";

export type Route = { page: "incident" | "links" | "new" } | { page: "group" | "edit"; id: string };

/** The addresses of the screens. They are fragments, so the server has one page to serve. */
export const href = {
  incident: "#/",
  links: "#/links",
  new: "#/new",
  group: (id: string) => `#/groups/${encodeURIComponent(id)}`,
  edit: (id: string) => `${href.group(id)}/edit`,
};

function parse(hash: string): Route {
  if (hash === href.links) return { page: "links" };
  if (hash === href.new) return { page: "new" };
  const [, id, edit] = /^#\/groups\/([^/]+)(\/edit)?$/.exec(hash) ?? [];
  try {
    if (id) return { page: edit ? "edit" : "group", id: decodeURIComponent(id) };
  } catch {
    // An address that was cut short leads home, like any other that names no screen.
  }
  return { page: "incident" };
}

export const route = signal(parse(location.hash));

addEventListener("hashchange", () => (route.value = parse(location.hash)));
