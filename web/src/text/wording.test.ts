import assert from "node:assert/strict";
import { test } from "node:test";
import { inPlainWords } from "./wording";

const refused =
  'connection error: desc = "transport: Error while dialing: dial tcp 192.0.2.1:7402: connection refused"';

for (const [message, want] of Object.entries({
  "sip:f1@metro.example is disabled": "ttl CHAT is disabled.",
  "the group would have 3 members, and its onNetwork.maxMembers (N11) is 2":
    "The group would have 3 members, and its member limit is 2.",
  [`the partner county.example cannot be reached (${refused}); try again when its link is back`]:
    "The partner county.example cannot be reached; try again when its link is back.",
  [`The link to county.example is down: the partner county.example cannot be reached (${refused}); try again.`]:
    "The link to county.example is down: its address refuses connections.",
  "The ProSe Function cannot be reached: dial tcp 192.0.2.1:3868: i/o timeout.":
    "The ProSe Function cannot be reached: it does not answer.",
  "The groups differ in call model (onNetwork.callModel): it is PREARRANGED.":
    "The groups differ in call model: it is prearranged.",
  "ff15::1 is an IPV6 address, but offNetwork.ipVersion is IPV4": "ff15::1 is an IPv6 address, but IP version is IPv4.",
  '"sip:a b ttl" is not an ID': '"sip:a b ttl" is not an ID.',
})) {
  test(want, () => assert.equal(inPlainWords(message, () => "ttl CHAT").replace(/[\u2068\u2069]/g, ""), want));
}
