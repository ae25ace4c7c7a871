import assert from "node:assert/strict";
import { test } from "node:test";
import type { Group } from "../api/types";
import { shortId } from "./names";
import { regroupNews } from "./news";

function flood(names: string[], warnings: string[] = []): Group {
  const constituents = names.map((name) => ({ id: `sip:${name}@county.example` }));
  return { id: "sip:p@metro.example", displayName: "Flood", temporary: { constituents, warnings } };
}

const before = flood(["a", "b", "c"]);

for (const [want, event] of [
  ["c withdrawn from Flood", { type: "GROUP_UPDATED", group: flood(["a", "b"]) }],
  ["d added to Flood", { type: "GROUP_UPDATED", group: flood(["a", "b", "c", "d"]) }],
  [
    "Flood: c did not join",
    { type: "GROUP_UPDATED", group: flood(["a", "b"], ["sip:c@county.example did not join."]) },
  ],
  ["Flood ended here", { type: "TEMPORARY_GROUP_TORN_DOWN", group: { id: before.id } }],
  [undefined, { type: "CALL_STATE_CHANGED", group: before }],
] as const) {
  test(`news: ${want}`, () => assert.equal(regroupNews(event, before, shortId)?.replace(/[\u2068\u2069]/g, ""), want));
}
