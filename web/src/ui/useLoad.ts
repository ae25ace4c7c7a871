import { useEffect, useRef, useState } from "preact/hooks";
import { asApiError, type ApiError } from "../api/errors";
import { sleep } from "../state/sleep";

/** Loads a value, and again when one of the facts changes or after a failure that may pass, at most once a second. */
export function useLoad<T>(load: (signal: AbortSignal) => Promise<T>, facts: unknown[]) {
  const [result, setResult] = useState<{ value?: T; error?: ApiError }>({});
  const job = useRef({ load, wanted: false, running: false, unmounted: new AbortController() }).current;
  job.load = load;

  async function work() {
    const { signal } = job.unmounted;
    job.running = true;
    while (job.wanted && !signal.aborted) {
      job.wanted = false;
      try {
        setResult({ value: await job.load(signal) });
      } catch (failure) {
        const error = asApiError(failure);
        setResult(({ value }) => ({ value, error }));
        job.wanted ||= !error.isFinal;
      }
      await sleep(1000, signal);
    }
    job.running = false;
  }

  useEffect(() => () => job.unmounted.abort(), []);
  useEffect(() => {
    job.wanted = true;
    if (!job.running) void work();
  }, facts);
  return result;
}
