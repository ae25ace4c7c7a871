import { batch, signal } from "@preact/signals";
import type { ApiError } from "../api/errors";
import type { Proposal } from "../api/proposal";

/** A name that is undefined has not been touched, and follows the ticks. */
const noOptions = { displayName: undefined as string | undefined, ttl: "", priority: "", securityLevel: "" };

export type RegroupOptions = typeof noOptions;

/** A press of the button that has not succeeded. Without an error, its answer is awaited. */
export interface Press {
  proposal: Proposal;
  time: number;
  /** What the search box held. */
  query: string;
  error?: ApiError;
}

/** The regroup that is being put together. It outlives the screen, so that a look at a group loses nothing. */
export class Draft {
  readonly query = signal("");
  /** The IDs of the ticked groups, in the order of ticking. */
  readonly picks = signal<string[]>([]);
  readonly options = signal(noOptions);
  /** The ID of the temporary group to which the ticked groups are to be added. */
  readonly into = signal<string | undefined>(undefined);
  /** The ID of a plan that is under review in place of the ticks. */
  readonly plan = signal<string | undefined>(undefined);
  readonly press = signal<Press | undefined>(undefined);
  /** How many presses have succeeded. */
  readonly completions = signal(0);

  toggle(id: string): void {
    const picks = this.picks.value;
    batch(() => {
      this.plan.value = undefined;
      this.picks.value = picks.includes(id) ? picks.filter((picked) => picked !== id) : [...picks, id];
      if (this.picks.value.length === 0) this.options.value = noOptions;
    });
  }

  addTo(temporary: string): void {
    this.plan.value = undefined;
    this.into.value = temporary;
  }

  clear(): void {
    this.query.value = "";
    this.picks.value = [];
    this.options.value = noOptions;
  }

  /** Drops what a press has carried out, and keeps what has been ticked or searched for since. */
  complete({ proposal, query }: Press): void {
    batch(() => {
      this.press.value = undefined;
      this.completions.value++;
      this.picks.value = this.picks.value.filter((id) => !proposal.groups.includes(id));
      if (this.query.value === query) this.query.value = "";
      if (this.into.value === proposal.into) this.into.value = undefined;
      if (this.plan.value === proposal.plan?.id) this.plan.value = undefined;
      if (proposal.settings || this.picks.value.length === 0) this.options.value = noOptions;
    });
  }
}
