import type { GroupFields } from "../api/types";
import type { Choices } from "../ui/Field";

/** The JSON paths of a message's values, so that a misspelt or renamed field fails the build. */
type Paths<T> = {
  [K in keyof T & string]-?: NonNullable<T[K]> extends unknown[] | string | number | boolean
    ? K
    : `${K}.${Paths<NonNullable<T[K]>>}`;
}[keyof T & string];

export interface Setting {
  path: Paths<GroupFields>;
  label: string;
  kind: "text" | "number" | "seconds" | "list" | "checkbox";
  choices?: Choices;
  hint?: string;
}

const timers = (section: "onNetwork" | "offNetwork"): Setting[] => [
  { path: `${section}.hangTimer`, label: "Hang timer", kind: "seconds" },
  { path: `${section}.maxCallDuration`, label: "Longest call", kind: "seconds" },
  { path: `${section}.emergencyCancelTimeout`, label: "Emergency time-out", kind: "seconds" },
  { path: `${section}.imminentPerilCancelTimeout`, label: "Imminent peril time-out", kind: "seconds" },
];

const general: Setting[] = [
  { path: "displayName", label: "Name", kind: "text" },
  { path: "owner", label: "Owner", kind: "text", hint: "The organisation that it belongs to" },
  { path: "description", label: "Description", kind: "text" },
  { path: "priority", label: "Priority", kind: "number", hint: "0 to 255. Higher wins." },
  { path: "securityLevel", label: "Security level", kind: "number", hint: "0 to 255. Higher is stricter." },
  { path: "sharedWith", label: "Shared with", kind: "list", hint: "Partners' domains, with spaces between" },
  { path: "aliases", label: "Aliases", kind: "list", hint: "Further IDs, with spaces between" },
  { path: "preferredVoiceCodecs", label: "Voice codecs", kind: "list", hint: "Best first, such as AMR-WB" },
  { path: "protectMedia", label: "Protect media", kind: "checkbox" },
  { path: "protectFloorControl", label: "Protect floor control", kind: "checkbox" },
  { path: "allowEmergencyCall", label: "Emergency calls", kind: "checkbox" },
  { path: "allowImminentPerilCall", label: "Imminent peril calls", kind: "checkbox" },
  { path: "allowEmergencyAlert", label: "Emergency alerts", kind: "checkbox" },
];

const onNetwork: Setting[] = [
  {
    path: "onNetwork.callModel",
    label: "Call model",
    kind: "text",
    choices: [
      ["PREARRANGED", "Prearranged"],
      ["CHAT", "Chat"],
    ],
  },
  { path: "onNetwork.maxMembers", label: "Member limit", kind: "number" },
  { path: "onNetwork.minAcknowledgements", label: "Acknowledgements needed", kind: "number" },
  { path: "onNetwork.acknowledgementTimeout", label: "Acknowledgement time-out", kind: "seconds" },
  ...timers("onNetwork"),
  { path: "onNetwork.canPreempt", label: "May pre-empt other calls", kind: "checkbox" },
  { path: "onNetwork.preemptible", label: "May be pre-empted", kind: "checkbox" },
  { path: "onNetwork.audioCutIn", label: "Audio cut-in", kind: "checkbox" },
  { path: "onNetwork.allowMemberList", label: "Members see the members", kind: "checkbox" },
  { path: "onNetwork.allowAffiliationList", label: "Members see who is affiliated", kind: "checkbox" },
  { path: "onNetwork.disabled", label: "Group disabled", kind: "checkbox" },
];

const offNetwork: Setting[] = [
  { path: "offNetwork.layer2GroupId", label: "Layer-2 Group ID", kind: "text", hint: "Allocated unless given" },
  { path: "offNetwork.multicastAddress", label: "Multicast address", kind: "text", hint: "Allocated unless given" },
  {
    path: "offNetwork.ipVersion",
    label: "IP version",
    kind: "text",
    choices: [
      ["IPV4", "IPv4"],
      ["IPV6", "IPv6"],
    ],
  },
  { path: "offNetwork.relayServiceCode", label: "Relay service code", kind: "text", hint: "Six hex digits" },
  { path: "offNetwork.pkmfAddress", label: "PKMF address", kind: "text", hint: "IPv4 or IPv6" },
  ...timers("offNetwork"),
  { path: "offNetwork.disabled", label: "No off-network use", kind: "checkbox" },
];

const pppp: Setting[] = [
  { path: "offNetwork.pppp.emergencySignalling", label: "Emergency signalling", kind: "number" },
  { path: "offNetwork.pppp.emergencyMedia", label: "Emergency media", kind: "number" },
  { path: "offNetwork.pppp.imminentPerilSignalling", label: "Imminent peril signalling", kind: "number" },
  { path: "offNetwork.pppp.imminentPerilMedia", label: "Imminent peril media", kind: "number" },
  { path: "offNetwork.pppp.signalling", label: "Normal signalling", kind: "number" },
  { path: "offNetwork.pppp.media", label: "Normal media", kind: "number" },
];

/** The settings that the console shows and edits. It leaves all others, key material among them, as they are. */
export const sections = { general, onNetwork, offNetwork, pppp };

export const settings = Object.values(sections).flat();

/** What the server gives a group that is created with no settings, as far as the form would mislead without it. */
export const defaults: GroupFields = {
  protectMedia: true,
  protectFloorControl: true,
  onNetwork: { callModel: "PREARRANGED" },
  offNetwork: { ipVersion: "IPV4" },
};

const otherLabels: Record<string, string> = {
  members: "Members",
  ttl: "Time limit",
  "offNetwork.state": "Off-network state",
  "offNetwork.pendingReason": "Reason for the wait",
  "temporary.expireTime": "End",
  xmlExtensions: "Group document",
};

/** Names a field away from its section. */
export function labelOf(path: string): string {
  const setting = settings.find((candidate) => candidate.path === path);
  if (!setting) return otherLabels[path] ?? spelledOut(path);
  if (pppp.includes(setting)) return `${setting.label} PPPP`;
  return offNetwork.includes(setting) && setting.kind === "seconds" ? `${setting.label} off-network` : setting.label;
}

/** Returns "Receive only" of members[0].receiveOnly. */
function spelledOut(path: string): string {
  const name = path.replace(/^.*\.|\[\d+\]/g, "");
  const words = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  return words.charAt(0).toUpperCase() + words.slice(1);
}
