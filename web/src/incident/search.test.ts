import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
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
  "-.": "",
  "fire 01": "f1 f10 w",
  fire2: "f2",
  metrofire10: "f10",
})) {
  test(`search for "${query}"`, () => {
    assert.equal(
      search(all, query)
        .map(({ id }) => id.written)
        .join(" "),
      ids,
    );
  });
}

const reference = process.env.GMS_REFERENCE_DIR;

test(
  "every name in a statewide plan finds itself first",
  { skip: !reference && "GMS_REFERENCE_DIR is not set" },
  () => {
    const rows = readFileSync(`${reference}/samples/talkgroups/tennessee-statewide.csv`, "utf8").trim().split("\n");
    const groups = rows.slice(1).map((row) => {
      const [owner, number, , , displayName = "", description] = row.split(/,(?=(?:[^"]*"[^"]*")*[^"]*$)/);
      return { id: `sip:${number}@tn.example`, displayName, owner, description };
    });
    const plan = directory(groups, []);
    const spoken = (name: string) =>
      name
        .toLowerCase()
        .replace(/0*(\d+)/g, " $1 ")
        .replace(/\W+/g, " ")
        .trim();
    assert.ok(groups.length > 1700);
    for (const { displayName } of groups) {
      assert.equal(search(plan, displayName)[0]?.group.displayName?.toLowerCase(), displayName.toLowerCase());
      for (const query of [spoken(displayName), spoken(displayName).replace(/(?<=[a-z]) /g, "")]) {
        assert.equal(spoken(search(plan, query)[0]?.group.displayName ?? ""), spoken(displayName), query);
      }
    }
  },
);
