/** Returns "fire-1" of sip:fire-1@metro.example. */
export function shortId(id: string): string {
  return id.replace(/^\w+:|@.*/g, "");
}

/** Returns "metro.example" of sip:fire-1@metro.example, and nothing of a tel: URI. */
export function domainOf(id: string): string {
  return /@(\[.*\]|[^:;]*)/.exec(id)?.[1] ?? "";
}

export function nameOf({ id, displayName }: { id?: string; displayName?: string }): string {
  return displayName?.trim() || shortId(id ?? "");
}

/** Says who an event's actor is. */
export function actorName(actor: string): string {
  return actor === "system" ? "the server" : shortId(actor);
}

/** Keeps a name in a right-to-left script from reordering the sentence around it, as <bdi> does. */
export function isolated(name: string): string {
  return `\u2068${name}\u2069`;
}

export function count(n: number, noun: string): string {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}
