import { useMemo, useRef } from "preact/hooks";
import { newRequestId } from "../api/client";
import { ApiError } from "../api/errors";
import type { RegroupOptions } from "../state/Draft";
import { useSession } from "../state/Session";
import { count, domainOf } from "../text/names";
import { Notice } from "../ui/Badge";
import { Field, type Choices } from "../ui/Field";
import { Icon } from "../ui/Icon";
import { Panel } from "../ui/Page";
import { useAction } from "../ui/useAction";
import { confirmId, focusConfirm, focusSearch } from "./keys";
import { losersOf, Outcome } from "./Outcome";
import { requestOf, usePreview, type Preview } from "./usePreview";

const timeLimits: Choices = [
  ["", "None"],
  ["1800s", "30 minutes"],
  ...[1, 2, 4, 8, 12, 24].map((hours) => [`${hours * 3600}s`, count(hours, "hour")] as const),
];

/** The ticked groups, what joining them would do, and the button that does it. */
export function RegroupPanel() {
  const { api, draft } = useSession();
  const picks = draft.picks.value;
  const parsed = requestOf(picks, draft.options.value);
  const request = parsed instanceof ApiError || picks.length < 2 ? undefined : parsed;
  // Pressing the button again after a lost answer repeats the request, and forms no second group.
  const requestId = useMemo(newRequestId, [JSON.stringify(request)]);
  const sentId = useRef("");
  const regroup = useAction(async () => {
    sentId.current = requestId;
    await api.POST("/v1/groups:regroup", { body: { ...request, requestId } });
    // Groups that were ticked while the answer was awaited stay ticked.
    const tickedSince = draft.picks.value.filter((id) => !picks.includes(id));
    draft.clear();
    draft.picks.value = tickedSince;
    if (document.activeElement?.id === confirmId) focusSearch();
  });
  const rehearsed = usePreview(request, regroup.busy);
  const preview: Preview = parsed instanceof ApiError ? { error: parsed } : rehearsed;
  const failure = sentId.current === requestId ? regroup.error : undefined;
  const isReady = !!preview.group && !regroup.busy;
  const lowersSecurity = losersOf(preview.group).length > 0;

  const clear = () => {
    draft.clear();
    focusSearch();
  };
  return (
    <Panel
      title="Regroup"
      class="regroup"
      detail={picks.length > 0 && `${picks.length} ticked`}
      actions={
        picks.length > 0 && (
          <button class="small quiet" onClick={clear}>
            Clear
          </button>
        )
      }
    >
      <div class="scroll">
        {picks.length > 0 ? (
          <>
            <ul class="picks">
              {picks.map((id, i) => (
                <Pick key={id} id={id} problem={preview.error?.about(`groups[${i}]`)} />
              ))}
            </ul>
            <Options error={preview.error} />
          </>
        ) : (
          <p class="empty">
            <Icon name="join" />
            Tick two or more groups, ours or partners', to join them in a temporary group.
          </p>
        )}
      </div>
      <div class="decision">
        {failure && <Notice tone="bad">{failure.message}</Notice>}
        <div id="outcome" aria-live="polite">
          {picks.length === 1 && <p class="muted">Tick at least one more group.</p>}
          {picks.length > 1 && !regroup.busy && <Outcome preview={preview} />}
        </div>
        <button
          id={confirmId}
          class={lowersSecurity ? "caution large" : "primary large"}
          aria-disabled={!isReady}
          aria-describedby="outcome"
          onKeyDown={(event) => event.repeat && event.key === "Enter" && event.preventDefault()}
          onClick={() => isReady && regroup.run()}
        >
          {regroup.busy
            ? "Regrouping…"
            : lowersSecurity
              ? "Regroup with lower security"
              : picks.length > 1
                ? `Regroup ${picks.length} groups`
                : "Regroup"}
        </button>
      </div>
    </Panel>
  );
}

function Pick({ id, problem }: { id: string; problem: string | undefined }) {
  const session = useSession();
  const name = session.nameOf(id);
  return (
    <li>
      <bdi class="clip">{name}</bdi>
      <span class="clip second">{domainOf(id)}</span>
      <button class="quiet small square" aria-label={`Untick ${name}`} onClick={() => session.draft.toggle(id)}>
        <Icon name="close" />
      </button>
      {problem && (
        <p class="note error">
          <Icon name="warning" />
          {session.withNames(problem)}
        </p>
      )}
    </li>
  );
}

function Options({ error }: { error: ApiError | undefined }) {
  const { options } = useSession().draft;
  const bind = (name: keyof RegroupOptions) => ({
    name,
    value: options.value[name],
    error: error?.about(name),
    onChange: (text: string) => (options.value = { ...options.value, [name]: text }),
  });
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.key !== "Enter" || event.isComposing || !(event.target instanceof HTMLInputElement)) return;
    event.preventDefault();
    focusConfirm();
  };
  return (
    <div class="options" onKeyDown={onKeyDown}>
      <Field {...bind("displayName")} label="Name" placeholder="Optional" />
      <Field {...bind("ttl")} label="Time limit" choices={timeLimits} />
      <Field {...bind("priority")} label="Priority" type="number" placeholder="The highest" />
      <Field {...bind("securityLevel")} label="Security level" type="number" placeholder="The strictest" />
    </div>
  );
}
