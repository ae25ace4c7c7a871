// Drives the server at GMS_URL with a client whose types come from the OpenAPI file. The interop tests run it.
// tsc fails on any parameter, header or response here that the file does not publish.
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { paths } from "../src/api/schema.gen";

type Stream = paths["/v1/events:watch"]["get"]["responses"][200]["content"];
type Line = Stream[keyof Stream];

const api = createClient<paths>({
  baseUrl: process.env.GMS_URL,
  headers: { Authorization: `Bearer ${process.env.GMS_TOKEN}` },
});
const path = { id: "sip:fire/1@metro.example" };

const created = await api.POST("/v1/groups", {
  body: { id: path.id, members: [{ id: "engine-7" }], onNetwork: { callModel: "CHAT" } },
});
const etag = created.response.headers.get("ETag") ?? assert.fail("the reply has no ETag");

const unchanged = await api.GET("/v1/groups/{id}", { params: { path, header: { "If-None-Match": etag } } });
assert.equal(unchanged.response.status, 304 satisfies keyof paths["/v1/groups/{id}"]["get"]["responses"]);

// With a mask, the fields that a client fills in by itself do no harm.
const rename = () =>
  api.PATCH("/v1/groups/{id}", {
    params: { path, query: { updateMask: "displayName" }, header: { "If-Match": etag } },
    body: { displayName: "Fire 1", members: [], onNetwork: { callModel: "CALL_MODEL_UNSPECIFIED" } },
  });
const { data: renamed } = await rename();
assert.deepEqual([renamed?.displayName, renamed?.memberCount, renamed?.onNetwork?.callModel], ["Fire 1", 1, "CHAT"]);

const stale = await rename();
assert.deepEqual([stale.response.status, stale.error?.reason], [412, "ETAG_MISMATCH"]);

const watch = await api.GET("/v1/events:watch", { parseAs: "stream" });
const reader = watch.data?.getReader() ?? assert.fail(watch.error?.message);
const decoder = new TextDecoder();
let text = "";
while (text.split("\n").length <= 2) {
  const { value } = await reader.read();
  text += decoder.decode(value ?? assert.fail("the watch ended"), { stream: true });
}
await reader.cancel();
const lines = text.split("\n", 2).map((line) => JSON.parse(line) as Line);
assert.deepEqual(
  lines.map((line) => line.error?.reason ?? line.result?.type),
  ["GROUP_SNAPSHOT", "SYNCED"],
);

const deleted = await api.DELETE("/v1/groups/{id}", { params: { path, header: { "If-Match": renamed?.etag } } });
assert.equal(deleted.response.status, 200);
