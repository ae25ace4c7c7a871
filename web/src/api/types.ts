import type { components } from "./schema.gen";

type Schemas = components["schemas"];

export type Caller = Schemas["Caller"];
export type Change = Schemas["Change"];
export type Constituent = Schemas["Constituent"];
export type ErrorBody = Schemas["Error"];
export type GroupEvent = Schemas["Event"];
export type GroupFields = Schemas["Group"];
export type Member = Schemas["Member"];
export type Peer = Schemas["Peer"];
export type Plan = Schemas["Plan"];
export type RegroupRequest = Schemas["RegroupRequest"];
export type SystemStatus = Schemas["SystemStatus"];
export type UnconfirmedChange = Schemas["UnconfirmedChange"];

/** The contract makes every field optional, but a group from the server always has its ID. */
export type Group = GroupFields & { id: string };
export type SharedGroup = Schemas["SharedGroup"] & { id: string };
