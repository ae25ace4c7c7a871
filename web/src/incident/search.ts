import type { Group, SharedGroup } from "../api/types";
import { fold, foldQuery } from "../text/fold";
import { domainOf, nameOf, shortId } from "../text/names";

/** A text in the forms in which it is compared. */
interface Forms {
  /** "tac04" of TAC04. */
  written: string;
  /** Its words and numbers, each between spaces: " tac 4 ". */
  spoken: string;
  /** The same with spaces only between numbers, since nobody hears where a name has them: "tac4". */
  joined: string;
}

/** A group, ours or a partner's, made ready for searching. */
export interface Entry {
  group: Group & SharedGroup;
  isPartners: boolean;
  name: Forms;
  id: Forms;
  /** All that is searched, as it is spoken. */
  text: string;
  order: string;
}

/** An event replaces only its own group's object, so the other entries are made once. */
const entries = new WeakMap<object, Entry>();

function formsOf(written: string): Forms {
  const words = written.match(/\d+|[^\d ]+/g) ?? [];
  const spoken = ` ${words.map((word) => word.replace(/^0+(?=\d)/, "")).join(" ")} `;
  return { written, spoken, joined: spoken.replace(/(?<!\d) | (?!\d)/g, "") };
}

function entryOf(group: Group, isPartners: boolean): Entry {
  const known = entries.get(group);
  if (known) return known;
  const name = formsOf(fold(nameOf(group)));
  const id = formsOf(fold(shortId(group.id)));
  const { owner, description, tags = [], aliases = [] } = group;
  const rest = formsOf(fold([domainOf(group.id), owner, description, ...tags, ...aliases.map(shortId)].join(" ")));
  // Padded numbers put "Tac 2" before "Tac 10" at a fraction of the cost of Intl.Collator.
  const order = name.written.replace(/\d+/g, (digits) => digits.padStart(10, "0")) + "\0" + group.id;
  const entry = { group, isPartners, name, id, order, text: name.spoken + id.spoken + rest.spoken };
  entries.set(group, entry);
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
  const typed = query.trim();
  if (!typed) return all;
  const wanted = formsOf(foldQuery(typed));
  if (!wanted.written) return [];
  const words = wanted.spoken.trim().split(" ");
  const wholeWords = words.map((word) => ` ${word} `);
  const beginnings = words.map((word) => ` ${word}`);
  // A word may be inside another, as fire is in wildfire. A number can only be the beginning of one.
  const parts = words.map((word) => (/^\d/.test(word) ? ` ${word}` : word));
  const isIn = (text: string, some: string[]) => some.every((part) => text.includes(part));

  const matches = ({ name, text }: Entry) =>
    isIn(text, parts) || name.joined.startsWith(wanted.joined) || name.written.startsWith(wanted.written);
  const bestFirst: ((entry: Entry) => boolean)[] = [
    ({ name, group }) => name.written === wanted.written || group.id === typed,
    ({ name }) => name.joined === wanted.joined,
    ({ id }) => id.written === wanted.written,
    ({ name }) => name.spoken.includes(wanted.spoken),
    ({ name }) => isIn(name.spoken, wholeWords),
    ({ text }) => isIn(text, wholeWords),
    ({ name }) => isIn(name.spoken, beginnings),
    () => true,
  ];
  const ranks = bestFirst.map((): Entry[] => []);
  for (const entry of all) {
    if (matches(entry)) ranks[bestFirst.findIndex((test) => test(entry))]!.push(entry);
  }
  return ranks.flat();
}
