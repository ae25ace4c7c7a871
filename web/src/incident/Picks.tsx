import type { ApiError } from "../api/errors";
import type { RegroupOptions } from "../state/Draft";
import { useSession } from "../state/Session";
import { timeLimits } from "../temporary/timeLimits";
import { domainOf } from "../text/names";
import { Field } from "../ui/Field";
import { Icon } from "../ui/Icon";
import { focusConfirm } from "./keys";
import { suggestedName } from "./proposalOf";

/** The groups of a proposal. One that stands in its way is marked, and the review says why. */
export function Picks({ ids, error, canUntick }: { ids: string[]; error?: ApiError; canUntick: boolean }) {
  const session = useSession();
  return (
    <ul class="picks">
      {ids.map((id, i) => {
        const name = session.nameOf(id);
        const isRefused = !!error?.about(`groups[${i}]`);
        return (
          <li key={id} class={isRefused ? "bad" : undefined}>
            {isRefused && <Icon name="warning" />}
            <bdi class="clip" title={name}>
              {name}
            </bdi>
            <span class="clip second">{domainOf(id)}</span>
            {canUntick && (
              <button class="quiet small square" aria-label={`Untick ${name}`} onClick={() => session.draft.toggle(id)}>
                <Icon name="close" />
              </button>
            )}
          </li>
        );
      })}
    </ul>
  );
}

/** The settings of a new temporary group. */
export function Options({ error }: { error: ApiError | undefined }) {
  const session = useSession();
  const { options, picks } = session.draft;
  const suggestion = suggestedName(session);
  const hasPartners = picks.value.some((id) => session.links.shared.value.has(id));
  const bind = (name: keyof RegroupOptions) => ({
    name,
    value: options.value[name] ?? suggestion,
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
      <Field
        {...bind("displayName")}
        label={hasPartners ? "Name (partners see it)" : "Name"}
        placeholder={suggestion}
      />
      <Field {...bind("ttl")} label="Time limit" choices={[["", "None"], ...timeLimits]} />
      <Field {...bind("priority")} label="Priority" type="number" placeholder="Highest" />
      <Field {...bind("securityLevel")} label="Security" type="number" placeholder="Highest" />
    </div>
  );
}
