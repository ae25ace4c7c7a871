import type { Group, SharedGroup } from "../api/types";
import { domainOf, nameOf, shortId } from "../text/names";

/** A group, ours or a partner's, made ready for searching. */
export interface Entry {
  group: Group;
  isPartners: boolean;
  name: string;
  id: string;
  text: string;
  order: string;
}

/** An event replaces only its own group's object, so the other entries are made once. */
const entries = new WeakMap<object, Entry>();

/** Drops case, accents and punctuation: under stress, "fire 1" has to find "FIRE-1". */
function fold(text: string): string {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[\s\p{P}]+/gu, " ")
    .trim();
}

function entryOf(group: Group, isPartners: boolean): Entry {
  let entry = entries.get(group);
  if (!entry) {
    const [name, id] = [fold(nameOf(group)), fold(shortId(group.id))];
    const rest = fold([group.owner, domainOf(group.id), ...(group.aliases ?? []).map(shortId)].join(" "));
    // Padded numbers put "Tac 2" before "Tac 10" at a fraction of the cost of Intl.Collator.
    const order = name.replace(/\d+/g, (digits) => digits.padStart(10, "0")) + "\0" + group.id;
    entries.set(group, (entry = { group, isPartners, name, id, order, text: `${name} ${id} ${rest}` }));
  }
  return entry;
}

/** Returns the permanent groups in the order of their names. Temporary ones have a panel of their own. */
export function directory(ours: Iterable<Group>, shared: Iterable<SharedGroup>): Entry[] {
  return [
    ...[...ours].filter((group) => !group.temporary).map((group) => entryOf(group, false)),
    ...[...shared].map((group) => entryOf(group, true)),
  ].sort((a, b) => (a.order < b.order ? -1 : 1));
}

/** Returns the entries that have every word of the query, best first. */
export function search(all: Entry[], query: string): Entry[] {
  const phrase = fold(query.replace(/^\s*(sips?|tel):/i, ""));
  if (!phrase) return all;
  const words = phrase.split(" ");
  const ranks: Entry[][] = [[], [], [], []];
  for (const entry of all) {
    if (words.every((word) => entry.text.includes(word))) ranks[rank(entry, phrase)]!.push(entry);
  }
  return ranks.flat();
}

function rank({ name, id }: Entry, phrase: string): number {
  if (name === phrase || id === phrase) return 0;
  if (` ${name} `.includes(` ${phrase} `)) return 1;
  return ` ${name}`.includes(` ${phrase}`) || id.startsWith(phrase) ? 2 : 3;
}
