import assert from "node:assert/strict";
import { test } from "node:test";
import type { ApiError } from "../api/errors";
import type { GroupFields } from "../api/types";
import { conflictsOf } from "./conflicts";
import { patchOf, type Edits } from "./edits";

const offNetwork = { ipVersion: "IPV4", layer2GroupId: "000001", multicastAddress: "239.0.0.1" } as const;
const base = { displayName: "Fire 1", priority: 9, protectMedia: true, onNetwork: { hangTimer: "1.500s" }, offNetwork };

function typed(texts: Partial<Record<keyof Edits, string>>, seen: GroupFields = base): Edits {
  return Object.fromEntries(Object.entries(texts).map(([path, text]) => [path, { text, seen }]));
}

test("a patch leaves out what was typed in and put back", () => {
  assert.deepEqual(patchOf(typed({ displayName: " Fire 1 ", priority: "9", "onNetwork.hangTimer": "1.5" })), {});
});

test("a patch clears what was emptied", () => {
  assert.deepEqual(patchOf(typed({ priority: "", protectMedia: "", "onNetwork.hangTimer": "" })), {
    priority: 0,
    protectMedia: false,
    onNetwork: { hangTimer: null },
  });
});

test("commas part domains, but may be inside an ID", () => {
  assert.deepEqual(patchOf(typed({ sharedWith: "a.example,b.example c.example", aliases: "a,b, c," })), {
    sharedWith: ["a.example", "b.example", "c.example"],
    aliases: ["a,b", "c"],
  });
});

test("every bad value is named, and none is guessed at", () => {
  const bad = { priority: "1e2", securityLevel: "-1", "onNetwork.hangTimer": "2 min", "offNetwork.layer2GroupId": "" };
  assert.throws(
    () => patchOf(typed(bad)),
    (error: ApiError) => error.violations.map(({ field }) => field).join() === Object.keys(bad).join(),
  );
});

const newAddress = { ...base, offNetwork: { ...offNetwork, multicastAddress: "239.9.9.9" } };
const pending: GroupFields = { offNetwork: { state: "PENDING", ipVersion: "IPV4" } };

for (const [name, edits, latest, want] of [
  ["the same setting", typed({ priority: "20" }), { ...base, priority: 30 }, ["priority"]],
  ["another setting", typed({ priority: "20" }), { ...base, displayName: "Theirs" }, []],
  ["the same value", typed({ priority: "20" }), { ...base, priority: 20 }, []],
  ["an address against IPv6", typed({ "offNetwork.ipVersion": "IPV6" }), newAddress, ["offNetwork.multicastAddress"]],
  ["identifiers from the ProSe Function", typed({ "offNetwork.ipVersion": "IPV6" }, pending), base, []],
] as const) {
  test(`conflicts with ${name}`, () => {
    const paths = conflictsOf(edits, latest).map(({ setting }) => setting.path);
    assert.deepEqual(paths, want);
  });
}
