import { batch, signal } from "@preact/signals";
import type { Api } from "../api/client";
import { asApiError } from "../api/errors";
import type { Group, GroupEvent } from "../api/types";
import { watch } from "../api/watch";
import { now, setServerTime } from "./clock";
import { sleep } from "./sleep";

type Listener = (event: GroupEvent, before: Group | undefined) => void;

/** A burst of events is drawn once in this time. */
const redrawDelay = 100;
const maxRetryDelay = 3000;

/** A copy of every group that the caller may see, kept current by the event stream. */
export class LiveGroups {
  readonly all = signal<ReadonlyMap<string, Group>>(new Map());
  /** How many times the copy has been loaded whole. Events may have been missed between two. */
  readonly loads = signal(0);
  /** While the copy is not live, the last time at which it was known to be right. */
  readonly staleSince = signal<number | undefined>(undefined);
  /** Why the server refuses the stream, if it does. */
  readonly refusal = signal<string | undefined>(undefined);

  private groups = new Map<string, Group>();
  /** A snapshot is kept aside until it is whole, so that no group seems to vanish. */
  private snapshot: Map<string, Group> | undefined;
  private cursor: string | undefined;
  private lastHeard = now.peek();
  private redraw: ReturnType<typeof setTimeout> | undefined;
  private readonly listeners = new Set<Listener>();

  /** Watches until the session ends, and resumes from the cursor after every drop. */
  async follow(api: Api, ended: AbortSignal): Promise<void> {
    for (let failures = 0; !ended.aborted; failures++) {
      this.snapshot = this.cursor ? undefined : new Map();
      let refusal: string | undefined;
      try {
        for await (const events of watch(api, this.cursor, ended)) {
          batch(() => events.forEach((event) => this.apply(event)));
          if (this.staleSince.peek() !== undefined) continue;
          this.lastHeard = now.peek();
          failures = 0;
        }
      } catch (error) {
        const { reason, message } = asApiError(error);
        if (reason === "CURSOR_EXPIRED") this.cursor = undefined;
        else if (reason !== "NO_ANSWER") refusal = message;
      }
      this.refusal.value = refusal;
      this.staleSince.value = this.lastHeard;
      // The jitter keeps a room of consoles from returning in the same instant.
      await sleep(Math.min(250 * 2 ** failures, maxRetryDelay) * (0.5 + Math.random() / 2), ended);
    }
  }

  /** Calls the listener with every change, until the result is called. */
  listen(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Gives the stream a moment to deliver a write of ours, so that the next screen shows it. */
  async delivered(written: Group): Promise<void> {
    const giveUp = AbortSignal.timeout(2000);
    while (this.all.peek().get(written.id)?.etag !== written.etag && !giveUp.aborted) await sleep(20, giveUp);
  }

  private apply(event: GroupEvent): void {
    const group = event.group as Group | undefined;
    this.cursor = event.cursor ?? this.cursor;
    if (event.type === "SYNCED") this.synced();
    if (event.type === "SYNCED" || event.type === "HEARTBEAT") setServerTime(event.time!);
    if (!group) return;
    if (event.type === "GROUP_SNAPSHOT") return void this.snapshot?.set(group.id, group);

    const before = this.groups.get(group.id);
    if (isRemoval(event)) this.groups.delete(group.id);
    else this.groups.set(group.id, group);
    this.listeners.forEach((listener) => listener(event, before));
    this.redraw ??= setTimeout(() => this.publish(), redrawDelay);
  }

  private synced(): void {
    if (this.snapshot) {
      this.groups = this.snapshot;
      this.snapshot = undefined;
      this.loads.value++;
    }
    this.staleSince.value = undefined;
    this.publish();
  }

  private publish(): void {
    clearTimeout(this.redraw);
    this.redraw = undefined;
    this.all.value = new Map(this.groups);
  }
}

function isRemoval({ type }: GroupEvent): boolean {
  return type === "GROUP_DELETED" || type === "TEMPORARY_GROUP_TORN_DOWN" || type === "MEMBER_REMOVED";
}
