import { computed, signal, type Signal } from "@preact/signals";
import { body, everyPage, pageSize, type Api } from "../api/client";
import type { Peer, SharedGroup, SystemStatus, UnconfirmedChange } from "../api/types";
import { sleep } from "./sleep";

const statusPeriod = 2000;
const minStatusPeriod = 400;
/** A partner's list is read again after this long for each of its pages. */
const sharedPeriod = 5000;

/** The state of the links, and the groups that partners share. Neither is in the event stream, so both are polled. */
export class Links {
  /** Absent while the server does not answer: an old "connected" would mislead. */
  readonly status = signal<SystemStatus | undefined>(undefined);
  /** The domains of the partners that are out of reach. */
  readonly down = signal<string[]>([]);
  /** The withdrawals and tear-downs of which a partner may not know yet. */
  readonly unconfirmed = signal<(UnconfirmedChange & { partner: string })[]>([]);
  /** By domain. For a partner that is out of reach it is the last known list, if there is one. */
  private readonly lists = signal<ReadonlyMap<string, SharedGroup[]>>(new Map());
  readonly shared = computed(() => new Map([...this.lists.value.values()].flat().map((group) => [group.id, group])));
  /** The partners that are out of reach, and whose groups are not known. */
  readonly unlisted = computed(() =>
    this.down.value.filter((domain) => this.readsLists && !this.lists.value.has(domain)),
  );

  /** By domain: when the list is due again, unless what was known of the partner changes first. */
  private readonly reads = new Map<string, { due: number; known: string }>();
  private readonly reading = new Set<string>();
  private wake = new AbortController();

  constructor(
    private readonly api: Api,
    private readonly readsLists: boolean,
  ) {}

  isDown(domain: string): boolean {
    return this.down.value.includes(domain);
  }

  /** Polls now, because a temporary group with groups of these partners has changed. */
  refresh(domains: string[]): void {
    for (const domain of domains) this.reads.delete(domain);
    this.wake.abort();
  }

  async follow(ended: AbortSignal): Promise<void> {
    while (!ended.aborted) {
      this.wake = new AbortController();
      const signal = AbortSignal.any([ended, AbortSignal.timeout(5000)]);
      const status = await body(this.api.GET("/v1/status", { signal })).catch(() => undefined);
      this.status.value = status;
      if (status) this.notePeers(status.peers ?? [], ended);
      await sleep(minStatusPeriod, ended);
      // A partner that is in reach confirms within moments.
      if (status && this.unconfirmed.peek().some(({ partner }) => !this.isDown(partner))) this.wake.abort();
      await sleep(statusPeriod - minStatusPeriod, AbortSignal.any([ended, this.wake.signal]));
    }
  }

  private notePeers(peers: Peer[], ended: AbortSignal): void {
    const down = peers.filter(({ state }) => state === "UNREACHABLE").map(({ domain }) => domain!);
    const unconfirmed = peers.flatMap(({ domain, unconfirmedChanges = [] }) =>
      unconfirmedChanges.map((change) => ({ ...change, partner: domain! })),
    );
    setIfChanged(this.down, down);
    setIfChanged(this.unconfirmed, unconfirmed);
    if (this.readsLists) this.refreshLists(peers, ended);
  }

  private refreshLists(peers: Peer[], ended: AbortSignal): void {
    const kept = [...this.lists.peek()].filter(([domain]) => peers.some((peer) => peer.domain === domain));
    if (kept.length < this.lists.peek().size) this.lists.value = new Map(kept);
    for (const { domain = "", state, unconfirmedChanges } of peers) {
      const known = JSON.stringify([state, unconfirmedChanges]);
      const last = this.reads.get(domain);
      const isDue = last?.known !== known || performance.now() >= last.due;
      if (isDue && !this.reading.has(domain)) void this.read(domain, known, ended);
    }
  }

  private async read(domain: string, known: string, signal: AbortSignal): Promise<void> {
    const read = { due: Infinity, known };
    this.reads.set(domain, read);
    this.reading.add(domain);
    const groups = await everyPage(
      (pageToken) =>
        this.api.GET("/v1/peers/{domain}/groups", {
          params: { path: { domain }, query: { pageSize, pageToken } },
          signal,
        }),
      (page) => page.groups as SharedGroup[] | undefined,
    ).catch(() => undefined); // The state of the link says why.
    this.reading.delete(domain);
    read.due = performance.now() + sharedPeriod * Math.ceil((groups?.length || 1) / pageSize);
    if (groups && JSON.stringify(groups) !== JSON.stringify(this.lists.peek().get(domain))) {
      this.lists.value = new Map(this.lists.peek()).set(domain, groups);
    }
  }
}

/** A poll with no news redraws nothing. */
function setIfChanged<T>(target: Signal<T>, value: T): void {
  if (JSON.stringify(value) !== JSON.stringify(target.peek())) target.value = value;
}
