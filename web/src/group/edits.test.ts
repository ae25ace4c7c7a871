import assert from "node:assert/strict";
import { test } from "node:test";
import type { ApiError } from "../api/errors";
import { patchOf } from "./edits";

const base = { displayName: "Fire 1", priority: 9, protectMedia: true, onNetwork: { hangTimer: "1.500s" } };

test("a patch leaves out what was typed in and put back", () => {
  assert.deepEqual(patchOf(base, { displayName: " Fire 1 ", priority: "9", "onNetwork.hangTimer": "1.5" }), {});
});

test("a patch clears what was emptied", () => {
  assert.deepEqual(patchOf(base, { priority: "", protectMedia: "", "onNetwork.hangTimer": "" }), {
    priority: 0,
    protectMedia: false,
    onNetwork: { hangTimer: null },
  });
});

test("commas part domains, but may be inside an ID", () => {
  assert.deepEqual(patchOf(base, { sharedWith: "a.example,b.example c.example", aliases: "a,b, c," }), {
    sharedWith: ["a.example", "b.example", "c.example"],
    aliases: ["a,b", "c"],
  });
});

test("every bad number is named, and none is guessed at", () => {
  assert.throws(
    () => patchOf(base, { priority: "1e2", securityLevel: "-1", "onNetwork.hangTimer": "2 min" }),
    (error: ApiError) =>
      error.violations.map(({ field }) => field).join() === "priority,securityLevel,onNetwork.hangTimer",
  );
});
