import assert from "node:assert/strict";
import { test } from "node:test";
import { span } from "./time";

test("a span names its units, and is never negative", () => {
  const seconds = [-5, 0.2, 59, 60, 3599, 3600, 47 * 3600, 49 * 3600];
  assert.deepEqual(
    seconds.map((s) => span(s * 1000)),
    ["0 s", "1 s", "59 s", "1 min 00 s", "59 min 59 s", "1 h 00 min", "47 h 00 min", "2 d 1 h"],
  );
});
