import { computed, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Api } from "../api/client";
import type { Caller, Group, GroupEvent } from "../api/types";
import { regroupNews } from "../text/events";
import { isolated, nameOf } from "../text/names";
import { Draft } from "./Draft";
import { Links } from "./Links";
import { LiveGroups } from "./LiveGroups";

const maxNews = 20;

/** All that the console knows while one token is signed in. */
export class Session {
  readonly groups = new LiveGroups();
  readonly draft = new Draft();
  readonly links: Links;
  /** What to offer. The server decides what is allowed. */
  readonly may: ReturnType<typeof rightsOf>;
  /** What has happened to temporary groups since sign-in, latest first. */
  readonly news = signal<{ event: GroupEvent; text: string }[]>([]);
  /** The temporary groups, latest first. */
  readonly temporaries = computed(() =>
    [...this.groups.all.value.values()]
      .filter((group) => group.temporary)
      .sort((a, b) => Date.parse(b.createTime!) - Date.parse(a.createTime!)),
  );

  private readonly ended = new AbortController();

  /** The domain is empty for a role that may not ask for it. */
  constructor(
    readonly api: Api,
    readonly caller: Caller,
    readonly domain: string,
  ) {
    this.may = rightsOf(caller);
    this.links = new Links(api);
    this.groups.listen((event, before) => this.note(event, before));
    void this.groups.follow(api, this.ended.signal);
    if (this.may.dispatch) void this.links.follow(this.ended.signal);
  }

  /** Returns the name of a group, ours or a partner's. */
  nameOf(id: string): string {
    return nameOf(this.groups.all.value.get(id) ?? this.links.shared.value.get(id) ?? { id });
  }

  /** Puts names in place of the IDs in one of the server's messages. */
  withNames(message: string): string {
    return message.replace(/\b(sips?|tel):\S*[^\s,;.]/g, (id) => isolated(this.nameOf(id)));
  }

  end(): void {
    this.ended.abort();
  }

  private note(event: GroupEvent, before: Group | undefined): void {
    const text = regroupNews(event, before, (id) => this.nameOf(id));
    if (text) this.news.value = [{ event, text }, ...this.news.peek()].slice(0, maxNews);
  }
}

export function rightsOf({ role }: Caller) {
  return {
    /** Create, edit and delete groups. */
    administer: role === "admin",
    /** Regroup, withdraw, tear down, edit members, and read the history and the links. */
    dispatch: role === "admin" || role === "dispatcher",
    /** See priorities and member counts, which radios are not given (TS 23.379 table A.4-2). */
    seeAll: role !== "user",
  };
}

export const SessionContext = createContext<Session | undefined>(undefined);

export const useSession = () => useContext(SessionContext)!;
