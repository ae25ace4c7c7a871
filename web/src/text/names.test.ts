import assert from "node:assert/strict";
import { test } from "node:test";
import { fullId, typedId } from "./names";

for (const [typed, full, short] of [
  [" engine-7 ", "sip:engine-7@metro.example", "engine-7"],
  ["Engine-7@Metro.example", "sip:Engine-7@metro.example", "Engine-7"],
  ["SIP:engine-7@County.example", "sip:engine-7@county.example", "engine-7@county.example"],
  ["sips:engine-7@metro.example", "sips:engine-7@metro.example", "sips:engine-7@metro.example"],
  ["a@Metro.example:5060;B", "sip:a@metro.example:5060;B", "a@metro.example:5060;B"],
  ["TEL:119", "tel:119", "tel:119"],
] as const) {
  test(`the ID ${typed}`, () => {
    assert.equal(fullId(typed, "metro.example"), full);
    assert.equal(typedId(full, "metro.example"), short);
  });
}
