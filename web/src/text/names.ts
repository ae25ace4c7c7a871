/** Returns "fire-1" of sip:fire-1@metro.example. */
export function shortId(id: string): string {
  return id.replace(/^\w+:|@.*/g, "");
}

/** Returns "metro.example" of sip:fire-1@metro.example, and nothing of a tel: URI. */
export function domainOf(id: string): string {
  return /@(\[.*\]|[^:;]*)/.exec(id)?.[1] ?? "";
}

/** Returns an ID as people type it: without its domain if that is ours. */
export function typedId(id: string, home: string): string {
  return id.replace(/^sip:(.*)@(.*)$/, (_, name: string, host: string) => (host === home ? name : `${name}@${host}`));
}

/** Returns the form in which the server stores an ID that was typed. Its scheme and its host have no case. */
export function fullId(typed: string, home: string): string {
  const [, scheme = "sip", name = "", host = home, rest = ""] =
    /^(?:([^:@]+):)?([^@]*)(?:@(\[.*\]|[^:;]*)(.*))?$/s.exec(typed.trim()) ?? [];
  if (scheme.toLowerCase() === "tel") return `tel:${name}`;
  return `${scheme.toLowerCase()}:${name}@${host.toLowerCase()}${rest}`;
}

export function nameOf({ id, displayName }: { id?: string; displayName?: string }): string {
  return displayName?.trim() || shortId(id ?? "");
}

/** Says who an event's actor is. */
export function actorName(actor: string, home: string): string {
  return actor === "system" ? "the server" : typedId(actor.replace(/^partner:/, ""), home);
}

/** Keeps a name in a right-to-left script from reordering the sentence around it, as <bdi> does. */
export function isolated(name: string): string {
  return `\u2068${name}\u2069`;
}

export function count(n: number, noun: string): string {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}
