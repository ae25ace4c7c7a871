// Writes the TypeScript types of every route and message in the API's contract.
import { readFileSync, writeFileSync } from "node:fs";
import { upgrade } from "@scalar/openapi-upgrader";
import openapiTS, { astToString, type OpenAPI3 } from "openapi-typescript";

const contract = JSON.parse(readFileSync(new URL("../../api/openapi.swagger.json", import.meta.url), "utf8"));
// Protobuf's JSON leaves out a field that has its default, so a default does not mean that it is present.
const types = await openapiTS(upgrade(contract, "3.0") as OpenAPI3, { defaultNonNullable: false });
writeFileSync(new URL("../src/api/schema.gen.ts", import.meta.url), astToString(types));
