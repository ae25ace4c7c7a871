import { computed, signal } from "@preact/signals";
import { body, everyPage, pageSize, type Api } from "../api/client";
import type { SharedGroup, SystemStatus } from "../api/types";
import { sleep } from "./sleep";

const statusPeriod = 2000;
/** A partner's list is read again after this long for each of its pages. */
const sharedPeriod = 5000;

/** The state of the links, and the groups that partners share. Neither is in the event stream, so both are polled. */
export class Links {
  /** Absent while the server does not answer: an old "connected" would mislead. */
  readonly status = signal<SystemStatus | undefined>(undefined);
  /** By domain. A partner that is out of reach keeps its last list, so that its groups keep their names. */
  private readonly lists = signal<ReadonlyMap<string, SharedGroup[]>>(new Map());
  readonly shared = computed(() => new Map([...this.lists.value.values()].flat().map((group) => [group.id, group])));
  /** The partners that are out of reach, as one string, so that a poll with no news redraws nothing. */
  readonly down = computed(() =>
    (this.status.value?.peers ?? []).flatMap((peer) => (peer.state === "UNREACHABLE" ? peer.domain : [])).join(" "),
  );

  private readonly nextRead = new Map<string, number>();

  constructor(private readonly api: Api) {}

  isDown(domain: string): boolean {
    return this.down.value.split(" ").includes(domain);
  }

  async follow(ended: AbortSignal): Promise<void> {
    while (!ended.aborted) {
      const signal = AbortSignal.any([ended, AbortSignal.timeout(5000)]);
      const status = await body(this.api.GET("/v1/status", { signal })).catch(() => undefined);
      this.status.value = status;
      if (status) this.refreshLists(status, ended);
      await sleep(statusPeriod, ended);
    }
  }

  private refreshLists({ peers = [] }: SystemStatus, ended: AbortSignal): void {
    const kept = [...this.lists.peek()].filter(([domain]) => peers.some((peer) => peer.domain === domain));
    if (kept.length < this.lists.peek().size) this.lists.value = new Map(kept);
    for (const { domain = "", state } of peers) {
      if (state === "CONNECTED" && performance.now() >= (this.nextRead.get(domain) ?? 0)) void this.read(domain, ended);
    }
  }

  private async read(domain: string, signal: AbortSignal): Promise<void> {
    this.nextRead.set(domain, Infinity);
    const groups = await everyPage(
      (pageToken) =>
        this.api.GET("/v1/peers/{domain}/groups", {
          params: { path: { domain }, query: { pageSize, pageToken } },
          signal,
        }),
      (page) => page.groups as SharedGroup[] | undefined,
    ).catch(() => undefined); // The state of the link says why.
    this.nextRead.set(domain, performance.now() + sharedPeriod * Math.ceil((groups?.length || 1) / pageSize));
    if (groups && JSON.stringify(groups) !== JSON.stringify(this.lists.peek().get(domain))) {
      this.lists.value = new Map(this.lists.peek()).set(domain, groups);
    }
  }
}
