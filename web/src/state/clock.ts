import { signal, useComputed } from "@preact/signals";

let skew = 0;

/** The server's time, to the second. Time left must not depend on the clock of a tablet. */
export const now = signal(Date.now());

const tick = () => (now.value = Date.now() + skew);
setInterval(tick, 1000);

export function setServerTime(time: string): void {
  skew = Date.parse(time) - Date.now();
  tick();
}

/** Counts periods of time. A component that loads again whenever it changes is polling. */
export function usePeriods(milliseconds: number): number {
  return useComputed(() => Math.floor(now.value / milliseconds)).value;
}
