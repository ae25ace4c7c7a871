import { useSignal } from "@preact/signals";
import { useLayoutEffect } from "preact/hooks";
import { asApiError, type ApiError } from "../api/errors";

export interface Action {
  busy: boolean;
  error: ApiError | undefined;
  /** Reports whether it succeeded. While one run is under way, another does nothing. */
  run(): Promise<boolean>;
}

/** Keeps track of a write. Its error is dropped when one of the facts that it depended on changes. */
export function useAction(act: () => Promise<unknown>, facts: unknown[] = []): Action {
  const busy = useSignal(false);
  const error = useSignal<ApiError | undefined>(undefined);
  useLayoutEffect(() => void (error.value = undefined), facts);
  async function run() {
    if (busy.peek()) return false;
    busy.value = true;
    error.value = undefined;
    await act().catch((failure) => (error.value = asApiError(failure)));
    busy.value = false;
    return !error.peek();
  }
  return { busy: busy.value, error: error.value, run };
}
