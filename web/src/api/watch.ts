import { body, type Api } from "./client";
import { ApiError } from "./errors";
import type { ErrorBody, GroupEvent } from "./types";

/** The server sends a heartbeat every 15 seconds, so a longer silence is a dead connection. */
const maxSilence = 20_000;

/** Yields events, as many at a time as have arrived, until the stream ends, fails or falls silent. */
export async function* watch(api: Api, cursor: string | undefined, ended: AbortSignal): AsyncGenerator<GroupEvent[]> {
  const hangUp = new AbortController();
  const listen = () => setTimeout(() => hangUp.abort(), maxSilence);
  let silence = listen();
  try {
    const stream = await body(
      api.GET("/v1/events:watch", {
        params: { query: { cursor, excludeMembers: true } },
        parseAs: "stream",
        signal: AbortSignal.any([ended, hangUp.signal]),
      }),
    );
    for await (const lines of readLines(stream!)) {
      clearTimeout(silence);
      silence = listen();
      const messages: { result?: GroupEvent; error?: ErrorBody }[] = lines.map((line) => JSON.parse(line));
      yield messages.flatMap(({ result }) => result ?? []);
      const error = messages.at(-1)?.error;
      if (error) throw new ApiError(error);
    }
  } finally {
    clearTimeout(silence);
    hangUp.abort();
  }
}

/** Yields the lines that each chunk completes. A last line that was cut short is dropped. */
export async function* readLines(stream: ReadableStream<Uint8Array>): AsyncGenerator<string[]> {
  const reader = stream.getReader();
  const decoder = new TextDecoder();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + decoder.decode(chunk.value, { stream: true })).split("\n");
    unfinished = lines.pop()!;
    yield lines;
  }
}
