import assert from "node:assert/strict";
import { test } from "node:test";
import { readLines } from "./watch";

test("lines survive a cut at any byte, and an unfinished one is dropped", async () => {
  const bytes = new TextEncoder().encode('{"name":"소방"}\n{"name":"🚒"}\n{"na');
  for (let cut = 0; cut <= bytes.length; cut++) {
    const stream = new ReadableStream<Uint8Array>({
      start(controller) {
        controller.enqueue(bytes.slice(0, cut));
        controller.enqueue(bytes.slice(cut));
        controller.close();
      },
    });
    const lines = [];
    for await (const some of readLines(stream)) lines.push(...some);
    assert.deepEqual(lines, ['{"name":"소방"}', '{"name":"🚒"}']);
  }
});
