import { useLayoutEffect, useRef } from "preact/hooks";
import type { Group } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { unsaved } from "../state/unsaved";
import { isolated, nameOf } from "../text/names";
import { Notice } from "../ui/Badge";
import { Confirmation } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Page, Panel } from "../ui/Page";
import { ConflictNotice } from "./ConflictNotice";
import { textOf } from "./edits";
import { defaults, sections, settings, type Setting } from "./settings";
import { useSave } from "./useSave";

const idSetting: Setting = { path: "id", label: "ID", kind: "text", hint: "Such as fire-1. Generated if left empty." };
const shownPaths = [idSetting, ...settings].map(({ path }) => path);

const fieldTypes = { checkbox: "checkbox", text: "text", list: "text", number: "number", seconds: "number" } as const;

/** Edits a group, or with none creates one. Only the settings that were changed are sent. */
export function GroupForm({ group }: { group?: Group }) {
  const session = useSession();
  const edits = unsaved.value;
  const save = useSave(group);
  const { error, conflicts, latest } = save;
  const shown = latest ?? defaults;
  const form = useRef<HTMLFormElement>(null);

  const showTrouble = () => form.current!.querySelector<HTMLElement>(".conflict, [aria-invalid=true]")?.focus();
  useLayoutEffect(showTrouble, [error, save.busy]);
  const submit = (event: Event) => {
    event.preventDefault();
    if (conflicts.length > 0) showTrouble();
    else void save.run();
  };

  function change(setting: Setting, text: string) {
    const { [setting.path]: earlier, ...others } = unsaved.value;
    const seen = earlier?.seen ?? shown;
    const isPutBack = text === textOf(seen, setting) && text === textOf(shown, setting);
    unsaved.value = isPutBack ? others : { ...others, [setting.path]: { text, seen } };
  }

  /** An error lasts until its field is typed in again. */
  function errorOf(path: Setting["path"]): string | undefined {
    if (edits[path]?.text !== save.tried[path]?.text) return undefined;
    if (path === "id" && error?.reason === "GROUP_EXISTS") return "A group with this ID already exists.";
    return error?.about(path);
  }

  function hintOf({ path, hint }: Setting, text: string): string | undefined {
    const status = session.links.status.value;
    if (path !== "sharedWith" || !status) return hint;
    const isPartner = (typed: string) => status.peers?.some(({ domain }) => domain === typed.toLowerCase());
    const strangers = text.split(/[,\s]+/).filter((typed) => typed && !isPartner(typed));
    return strangers.length > 0
      ? `Not a partner, so it gets nothing until it is paired: ${strangers.join(", ")}`
      : hint;
  }

  const control = (setting: Setting) => {
    const text = edits[setting.path]?.text ?? textOf(shown, setting);
    return (
      <Field
        key={setting.path}
        name={setting.path}
        label={setting.kind === "seconds" ? `${setting.label} (s)` : setting.label}
        type={fieldTypes[setting.kind]}
        choices={setting.choices}
        hint={hintOf(setting, text)}
        value={text}
        error={errorOf(setting.path)}
        onChange={(typed) => change(setting, typed)}
      />
    );
  };
  const controls = (section: Setting[]) => (
    <div class="fields">
      {section.filter(({ kind }) => kind !== "checkbox").map(control)}
      <div class="ticks">{section.filter(({ kind }) => kind === "checkbox").map(control)}</div>
    </div>
  );
  const hasCauses = error && error.reason !== "GROUP_EXISTS" && save.tried === edits;
  const causes = hasCauses ? error.apartFrom(shownPaths).join(" ") : "";
  const problem = causes || (shownPaths.some(errorOf) && "Correct the marked fields.");

  return (
    <Page
      title={group ? `Edit ${isolated(nameOf(group))}` : "New group"}
      subtitle={group?.id ?? "Members are added next, on its page."}
    >
      <form class="group-form" ref={form} onSubmit={submit}>
        <Panel title="General">{controls(group ? sections.general : [idSetting, ...sections.general])}</Panel>
        <Panel title="On-network">{controls(sections.onNetwork)}</Panel>
        <Panel title="Off-network">{controls(sections.offNetwork)}</Panel>
        <Panel title="Packet priorities (PPPP)" detail="1 is highest, and 8 lowest. Empty means the default.">
          <div class="fields six">{sections.pppp.map(control)}</div>
        </Panel>
        <div class="form-foot">
          {conflicts.length > 0 ? (
            <ConflictNotice conflicts={conflicts} latest={shown} />
          ) : (
            problem && (
              <Notice tone="bad">
                {error?.reason !== "NO_ANSWER" && <strong>Not saved.</strong>} {problem}
              </Notice>
            )
          )}
          <div class="actions">
            <a class="button" href={group ? href.group(group.id) : href.incident}>
              Cancel
            </a>
            <button class="primary" aria-disabled={save.busy || conflicts.length > 0}>
              {group ? "Save changes" : "Create group"}
            </button>
          </div>
        </div>
      </form>
      {save.warnings && (
        <Confirmation
          title="Save these changes?"
          verb="Save anyway"
          act={save.acceptWarnings}
          onClose={save.dismissWarnings}
        >
          {save.warnings.map((warning) => (
            <p key={warning}>{session.inPlainWords(warning)}</p>
          ))}
        </Confirmation>
      )}
    </Page>
  );
}
