import { useState } from "preact/hooks";

/** Keeps a long list quick: returns its first items, and a button for more. A new filter starts it again. */
export function useFirst<T>(items: T[], filter = "") {
  const step = 50;
  const [grown, setGrown] = useState({ filter, limit: step });
  const limit = grown.filter === filter ? grown.limit : step;
  const more = items.length > limit && (
    <p class="more">
      Showing {limit.toLocaleString("en")} of {items.length.toLocaleString("en")}.
      <button type="button" class="small" onClick={() => setGrown({ filter, limit: limit + step })}>
        Show more
      </button>
    </p>
  );
  return { shown: items.slice(0, limit), more };
}
