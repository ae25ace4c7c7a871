import { computed, effect, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Api } from "../api/client";
import type { Caller, Group, GroupEvent, SharedGroup } from "../api/types";
import { nameOf, typedId } from "../text/names";
import { regroupNews } from "../text/news";
import { inPlainWords } from "../text/wording";
import { Draft, type Press } from "./Draft";
import { Links } from "./Links";
import { LiveGroups } from "./LiveGroups";
import { Rights } from "./Rights";

const maxNews = 20;

/** All that the console knows while one token is signed in. */
export class Session {
  readonly groups = new LiveGroups();
  readonly draft = new Draft();
  readonly links: Links;
  readonly may: Rights;
  /** What has happened to temporary groups since sign-in, latest first. */
  readonly news = signal<{ event: GroupEvent; text: string }[]>([]);
  /** The temporary groups, latest first. */
  readonly temporaries = computed(() =>
    [...this.groups.all.value.values()]
      .filter((group) => group.temporary)
      .sort((a, b) => Date.parse(b.createTime!) - Date.parse(a.createTime!)),
  );
  /** The temporary group of each constituent. A partner's group is not stored here, so only this says where it is. */
  readonly joinedTo = computed(
    () => new Map(this.temporaries.value.flatMap((t) => t.temporary!.constituents?.map(({ id }) => [id!, t]) ?? [])),
  );

  private readonly nameCounts = computed(() => {
    const counts = new Map<string, number>();
    for (const group of [...this.groups.all.value.values(), ...this.links.shared.value.values()]) {
      const name = nameOf(group);
      counts.set(name, (counts.get(name) ?? 0) + 1);
    }
    return counts;
  });
  private readonly ended = new AbortController();

  /** For a role that may not ask for the domain, it is that of the caller's own ID. */
  constructor(
    readonly api: Api,
    readonly caller: Caller,
    readonly domain: string,
  ) {
    this.may = new Rights(caller, domain, (id) => this.groups.all.value.get(id));
    this.links = new Links(api, this.may.dispatch);
    this.groups.listen((event, before) => this.note(event, before));
    void this.groups.follow(api, this.ended.signal);
    if (this.may.review) void this.links.follow(this.ended.signal);
    effect(() => {
      const press = this.draft.press.value;
      if (press && this.hasSucceeded(press)) this.draft.complete(press);
    });
  }

  /** Returns a group, ours or a partner's. */
  find(id: string): Group | SharedGroup | undefined {
    return this.groups.all.value.get(id) ?? this.links.shared.value.get(id);
  }

  /** Returns the name of a group, with its ID if another has the same. Of a user or an unknown group, the ID. */
  nameOf(id: string): string {
    const name = this.find(id)?.displayName?.trim();
    if (!name) return this.idOf(id);
    return this.nameCounts.value.get(name)! > 1 ? `${name} (${this.idOf(id)})` : name;
  }

  idOf(id: string): string {
    return typedId(id, this.domain);
  }

  /** Rewords a warning or a problem. Errors come reworded. */
  inPlainWords(message: string): string {
    return inPlainWords(message, (id) => this.nameOf(id));
  }

  /** Returns the partners that take part in a temporary group, or may think that they still do. */
  partnersOf({ id, temporary }: Group): string[] {
    const domains = new Set([
      temporary!.primaryDomain!,
      ...(temporary!.constituents ?? []).map(({ domain }) => domain!),
      ...this.links.unconfirmed.value.filter((change) => change.temporaryGroup === id).map(({ partner }) => partner),
    ]);
    return [...domains].filter((domain) => domain !== this.domain).sort();
  }

  end(): void {
    this.ended.abort();
  }

  /** The stream can tell that a press has succeeded when its answer is late or lost. */
  private hasSucceeded({ proposal, error }: Press): boolean {
    if (error && error.reason !== "NO_ANSWER") return false;
    const [first, ...others] = proposal.groups.map((id) => this.joinedTo.value.get(id));
    if (!first || others.some((other) => other !== first)) return false;
    return proposal.into ? first.id === proposal.into : first.temporary?.requestedBy === this.caller.user;
  }

  private note(event: GroupEvent, before: Group | undefined): void {
    const text = regroupNews(event, before, (id) => this.nameOf(id));
    if (!text) return;
    this.news.value = [{ event, text }, ...this.news.peek()].slice(0, maxNews);
    const constituents = [event.group, before].flatMap((group) => group?.temporary?.constituents ?? []);
    this.links.refresh(constituents.map(({ domain }) => domain!));
  }
}

export const SessionContext = createContext<Session | undefined>(undefined);

export const useSession = () => useContext(SessionContext)!;
