import { labelOf, settings } from "../group/settings";
import { isolated, shortId } from "./names";

export type NameOf = (id: string) => string;

/** Network libraries say much, of which a dispatcher needs only this. "gms status" has their own words. */
const networkCauses: [RegExp, string][] = [
  [/connection refused/, "its address refuses connections"],
  [/no such host|resolver/, "its address is not found"],
  [/x509|certificate/, "its certificate is not accepted"],
  [/deadline|timeout/, "it does not answer"],
];
const networkError = /\b(rpc error|connection error|(dial|read|write) tcp|context deadline|error reading|EOF\b).*/s;

const enumWords = new Map(settings.flatMap(({ choices = [] }) => choices));

/** What the user typed, an ID, the path of a field, or the value of an enum. */
const term = new RegExp(
  [
    /"(?:[^"\\]|\\.)*"/,
    /\b(?:sips?|tel):\S*[^\s,;.]/,
    /\b(?:onNetwork|offNetwork)(?:\.\w+)+(?: \(N\d+\))?/,
    /\b(?:displayName|securityLevel|sharedWith|layer2GroupId|multicastAddress|ttl)\b/,
    /\b(?:PREARRANGED|CHAT|IPV4|IPV6)\b/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "g",
);

/** Turns one of the server's messages, which are written for programmers, into a sentence for a dispatcher. */
export function inPlainWords(message: string, nameOf: NameOf = shortId): string {
  const cause = networkCauses.find(([pattern]) => pattern.test(message))?.[1] ?? "the connection was lost";
  const text = message
    .replace(/(is down: )the partner \S+ cannot be reached.*/s, `$1${cause}`)
    .replace(/ cannot be reached \(.*\);/s, " cannot be reached;")
    .replace(/(could not do its part): .*/s, "$1")
    .replace(networkError, cause)
    .replace(/ \([a-z][\w.]*\):/, ":")
    .replace(/; list the \w+ to find its ID/, "")
    .replace(/repeats \w+\[\d+\]/, "is given twice")
    .replace(term, (found) => plainTerm(found, nameOf));
  return sentence(text);
}

function plainTerm(found: string, nameOf: NameOf): string {
  if (found.startsWith('"')) return found;
  if (found.includes(":")) return isolated(nameOf(found));
  const label = enumWords.get(found) ?? labelOf(found.replace(/ .*/, ""));
  return label.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
}

/** The server's messages start in lower case. One that starts with a domain must stay so. */
function sentence(text: string): string {
  return text.replace(/^[a-z](?=[a-z]*:? )/, (first) => first.toUpperCase()).replace(/[^.]$/u, "$&.");
}
