import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { body, newRequestId } from "../api/client";
import { asApiError } from "../api/errors";
import type { Group, GroupFields } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { Notice } from "../ui/Badge";
import { Field } from "../ui/Field";
import { Page, Panel } from "../ui/Page";
import { useAction } from "../ui/useAction";
import { Conflict } from "./Conflict";
import { differences, patchOf, textOf, type Edits } from "./edits";
import { defaults, sections, settings, type Setting } from "./settings";

const shownPaths = ["id", ...settings.map(({ path }) => path)];

/** Edits a group, or with none creates one. Only the settings that were changed are sent. */
export function GroupForm({ group }: { group?: Group }) {
  const { api, groups } = useSession();
  const [id, setId] = useState("");
  const [edits, setEdits] = useState<Edits>({});
  /** The version that the person has seen. */
  const [base, setBase] = useState(group ?? defaults);
  /** A version that the stream has yet to deliver, read after the server refused a save. */
  const [reread, setReread] = useState<Group>();
  const latest = reread && Date.parse(reread.updateTime!) > Date.parse(group!.updateTime!) ? reread : group;
  // Another's change to what the form does not show, such as the members, is no conflict: a save leaves it alone.
  const isInConflict = !!latest && differences(base, latest).length > 0;
  const requestId = useMemo(newRequestId, [id, edits]);
  const form = useRef<HTMLFormElement>(null);

  async function update({ id, etag }: Group, mayRetry = true): Promise<GroupFields> {
    const path = { id };
    try {
      return await body(api.PATCH("/v1/groups/{id}", { params: { path }, body: { ...patchOf(base, edits), etag } }));
    } catch (error) {
      if (asApiError(error).reason !== "ETAG_MISMATCH") throw error;
      const current = (await body(
        api.GET("/v1/groups/{id}", { params: { path, query: { excludeMembers: true } } }),
      )) as Group;
      if (mayRetry && differences(base, current).length === 0) return update(current, false);
      setReread(current);
      throw error;
    }
  }
  const create = () =>
    body(
      api.POST("/v1/groups", { params: { query: { requestId } }, body: { ...patchOf(base, edits), id: id.trim() } }),
    );
  const save = useAction(async () => {
    const saved = (await (latest ? update(latest) : create())) as Group;
    await groups.delivered(saved);
    if (form.current) location.replace(href.group(saved.id));
  });

  const showTrouble = () => form.current!.querySelector<HTMLElement>(".conflict, [aria-invalid=true]")?.focus();
  useLayoutEffect(showTrouble, [save.error]);
  const submit = (event: Event) => {
    event.preventDefault();
    if (isInConflict) showTrouble();
    else void save.run();
  };

  const { error } = save;
  const isTaken = error?.reason === "GROUP_EXISTS";
  const control = (setting: Setting) => (
    <Field
      key={setting.path}
      name={setting.path}
      label={setting.kind === "seconds" ? `${setting.label} (s)` : setting.label}
      type={
        setting.kind === "checkbox"
          ? "checkbox"
          : setting.kind === "text" || setting.kind === "list"
            ? "text"
            : "number"
      }
      choices={setting.choices}
      hint={setting.hint}
      value={edits[setting.path] ?? textOf(base, setting)}
      error={error?.about(setting.path)}
      onChange={(text) => setEdits((earlier) => ({ ...earlier, [setting.path]: text }))}
    />
  );
  const controls = (section: Setting[]) => (
    <>
      {section.filter(({ kind }) => kind !== "checkbox").map(control)}
      <div class="ticks">{section.filter(({ kind }) => kind === "checkbox").map(control)}</div>
    </>
  );
  const problem =
    error?.reason === "ETAG_MISMATCH"
      ? "Someone else changed this group first. Look it over, and save again."
      : (!isTaken && error?.apartFrom(shownPaths)) || "Correct the marked fields.";

  return (
    <Page
      title={group ? `Edit ${isolated(nameOf(group))}` : "New group"}
      subtitle={group?.id ?? "Members are added next, on its page."}
    >
      <form class="group-form" ref={form} onSubmit={submit}>
        <Panel title="General">
          <div class="fields">
            {!group && (
              <Field
                name="id"
                label="ID"
                hint="Such as fire-1. Generated if left empty."
                value={id}
                error={isTaken ? "A group with this ID already exists." : error?.about("id")}
                onChange={setId}
              />
            )}
            {controls(sections.general)}
          </div>
        </Panel>
        <Panel title="On-network">
          <div class="fields">{controls(sections.onNetwork)}</div>
        </Panel>
        <Panel title="Off-network">
          <div class="fields">{controls(sections.offNetwork)}</div>
        </Panel>
        <Panel title="Packet priorities (PPPP)" detail="1 is highest, and 8 lowest. Empty means the default.">
          <div class="fields six">{sections.pppp.map(control)}</div>
        </Panel>
        <div class="form-foot">
          {isInConflict && !save.busy ? (
            <Conflict
              was={base}
              is={latest}
              edits={edits}
              onResolve={(kept) => {
                setEdits(kept);
                setBase(latest);
                save.forget();
              }}
            />
          ) : (
            error && (
              <Notice tone="bad">
                {error.reason !== "NO_ANSWER" && <strong>Not saved.</strong>} {problem}
              </Notice>
            )
          )}
          <div class="actions">
            <a class="button" href={group ? href.group(group.id) : href.incident}>
              Cancel
            </a>
            <button class="primary" aria-disabled={save.busy || isInConflict}>
              {group ? "Save changes" : "Create group"}
            </button>
          </div>
        </div>
      </form>
    </Page>
  );
}
