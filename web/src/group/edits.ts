import { ApiError } from "../api/errors";
import type { GroupFields } from "../api/types";
import { settings, type Setting } from "./settings";

/** What has been typed in one control, and the version of the group that was on the screen at the first key. */
export interface Edit {
  text: string;
  seen: GroupFields;
}

/** By the path of the setting. A setting that was not touched is absent, and follows the group. */
export type Edits = Partial<Record<Setting["path"], Edit>>;

type Tree = Record<string, unknown>;

/** Returns a setting as its control holds it. */
export function textOf(group: GroupFields, { path, kind }: Setting): string {
  const value = path.split(".").reduce<unknown>((node, name) => (node as Tree | undefined)?.[name], group);
  if (value === undefined || value === false) return "";
  if (kind === "checkbox") return "yes";
  if (kind === "seconds") return String(parseFloat(value as string));
  return kind === "list" ? (value as string[]).join(" ") : String(value);
}

/** Returns a setting as a reader sees it, or "" if it is not set. */
export function wordsOf(group: GroupFields, setting: Setting): string {
  const text = textOf(group, setting);
  if (setting.kind === "checkbox") return text ? "Yes" : "No";
  if (setting.kind === "seconds") return text && `${text} s`;
  return setting.choices?.find(([value]) => value === text)?.[1] ?? text;
}

/** Returns the JSON for what was typed, or undefined if it has none. In a merge patch, null clears a field. */
function valueOf({ kind, path }: Setting, text: string): unknown {
  switch (kind) {
    case "checkbox":
      return text !== "";
    case "list":
      // A comma is legal inside an ID, so among those only one that ends a word is a separator.
      return text.split(path === "aliases" ? /,?\s+|,$/ : /[,\s]+/).filter(Boolean);
    case "number":
      return /^\d{0,9}$/.test(text) ? Number(text) : undefined;
    case "seconds":
      return text === "" ? null : /^\d{1,9}(\.\d{1,9})?$/.test(text) ? `${text}s` : undefined;
    case "text":
      return text;
  }
}

/** Returns the settings that have been edited. One that was typed in and put back has not. */
export function edited(edits: Edits): Setting[] {
  return settings.filter((setting) => {
    const edit = edits[setting.path];
    return edit && edit.text.trim() !== textOf(edit.seen, setting);
  });
}

/** The server keeps an identifier that a request leaves empty, unless another setting takes it away. */
function staysIfEmptied({ path }: Setting, edits: Edits): boolean {
  if (edits["offNetwork.disabled"]?.text) return false;
  return (
    path === "offNetwork.layer2GroupId" || (path === "offNetwork.multicastAddress" && !edits["offNetwork.ipVersion"])
  );
}

/** Returns a merge patch (RFC 7396) of the settings that have been edited, and of nothing else. */
export function patchOf(edits: Edits): GroupFields {
  const patch: Tree = {};
  const violations = [];
  for (const setting of edited(edits)) {
    const text = edits[setting.path]!.text.trim();
    const value = valueOf(setting, text);
    if (value === undefined) {
      const description = setting.kind === "number" ? "must be a whole number" : "must be a number of seconds";
      violations.push({ field: setting.path, description });
    }
    if (text === "" && staysIfEmptied(setting, edits)) {
      const description = "cannot be emptied; type another, or tick “No off-network use”";
      violations.push({ field: setting.path, description });
    }
    const names = setting.path.split(".");
    const leaf = names.pop()!;
    names.reduce((node, name) => (node[name] ??= {}) as Tree, patch)[leaf] = value;
  }
  if (violations.length > 0) throw new ApiError({ violations });
  return patch;
}

/** Returns the settings that differ between two versions of a group. */
export function differences(was: GroupFields, is: GroupFields): Setting[] {
  return settings.filter((setting) => textOf(was, setting) !== textOf(is, setting));
}
