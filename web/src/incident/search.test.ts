import assert from "node:assert/strict";
import { test } from "node:test";
import { directory, search } from "./search";

const ours = [
  { id: "sip:f10@metro.example", displayName: "Metro FIRE-10" },
  { id: "sip:f1@metro.example", displayName: "Metro FIRE-1", aliases: ["sip:red@metro.example"] },
  { id: "sip:f2@metro.example", displayName: "Metro FIRE-2", owner: "Bomberos Río" },
  { id: "sip:w@metro.example", displayName: "Airport wildfire 1" },
  { id: "tel:119", displayName: "소방 1" },
  { id: "sip:t@metro.example", displayName: "Fire 1 and 2", temporary: {} },
];
const all = directory(ours, [{ id: "sip:fire@county.example", displayName: "Zone fire" }]);

for (const [query, ids] of Object.entries({
  "": "w f1 f2 f10 fire 119",
  "fire 1": "f1 f10 w",
  fire: "fire f1 f2 f10 w",
  "  2   METRO ": "f2",
  rio: "f2",
  red: "f1",
  county: "fire",
  "sip:f2@metro.example": "f2",
  소방: "119",
  "fire(.*": "fire f1 f2 f10 w",
  police: "",
})) {
  test(`search for "${query}"`, () => {
    assert.equal(
      search(all, query)
        .map(({ id }) => id)
        .join(" "),
      ids,
    );
  });
}
