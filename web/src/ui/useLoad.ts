import { useEffect, useRef, useState } from "preact/hooks";
import { asApiError, type ApiError } from "../api/errors";
import { sleep } from "../state/sleep";

/** Loads a value, and again after a failure or when version changes, but at most once a second. */
export function useLoad<T>(load: (signal: AbortSignal) => Promise<T>, version: unknown) {
  const [result, setResult] = useState<{ value?: T; error?: ApiError }>({});
  const job = useRef({ load, wanted: false, running: false, unmounted: new AbortController() }).current;
  job.load = load;

  async function work() {
    const { signal } = job.unmounted;
    for (job.running = true; job.wanted && !signal.aborted; await sleep(1000, signal)) {
      job.wanted = false;
      try {
        setResult({ value: await job.load(signal) });
      } catch (error) {
        setResult(({ value }) => ({ value, error: asApiError(error) }));
        job.wanted = true;
      }
    }
    job.running = false;
  }

  useEffect(() => () => job.unmounted.abort(), []);
  useEffect(() => {
    job.wanted = true;
    if (!job.running) void work();
  }, [version]);
  return result;
}
