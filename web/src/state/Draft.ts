import { signal } from "@preact/signals";

const noOptions = { displayName: "", ttl: "", priority: "", securityLevel: "" };

export type RegroupOptions = typeof noOptions;

/** The regroup that is being put together. It outlives the screen, so that a look at a group loses nothing. */
export class Draft {
  readonly query = signal("");
  /** The IDs of the ticked groups, in the order of ticking. */
  readonly picks = signal<string[]>([]);
  readonly options = signal(noOptions);

  toggle(id: string): void {
    const picks = this.picks.value;
    this.picks.value = picks.includes(id) ? picks.filter((picked) => picked !== id) : [...picks, id];
  }

  clear(): void {
    this.query.value = "";
    this.picks.value = [];
    this.options.value = noOptions;
  }
}
