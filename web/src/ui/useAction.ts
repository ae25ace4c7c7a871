import { useSignal } from "@preact/signals";
import { asApiError, type ApiError } from "../api/errors";

export interface Action {
  busy: boolean;
  error: ApiError | undefined;
  /** Reports whether it succeeded. While one run is under way, another does nothing. */
  run(): Promise<boolean>;
  /** Drops the error. */
  forget(): void;
}

/** Keeps track of a write. */
export function useAction(act: () => Promise<unknown>): Action {
  const busy = useSignal(false);
  const error = useSignal<ApiError | undefined>(undefined);
  async function run() {
    if (busy.peek()) return false;
    [busy.value, error.value] = [true, undefined];
    await act().catch((failure) => (error.value = asApiError(failure)));
    busy.value = false;
    return !error.peek();
  }
  return { busy: busy.value, error: error.value, run, forget: () => (error.value = undefined) };
}
