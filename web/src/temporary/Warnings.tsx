import type { Group } from "../api/types";
import { useSession } from "../state/Session";
import { count } from "../text/names";
import { Notice } from "../ui/Badge";

/** The server's warnings about a temporary group. Several are folded, to keep a card short. */
export function Warnings({ warnings = [], open }: { warnings?: string[]; open?: boolean }) {
  const session = useSession();
  const sentences = warnings.map((warning) => session.inPlainWords(warning));
  if (sentences.length === 0) return null;
  if (sentences.length === 1) return <Notice tone="warn">{sentences[0]}</Notice>;
  return (
    <Notice tone="warn">
      <details open={open}>
        <summary>{count(sentences.length, "warning")}</summary>
        <ul class="causes" tabIndex={0}>
          {sentences.map((sentence) => (
            <li key={sentence}>{sentence}</li>
          ))}
        </ul>
      </details>
    </Notice>
  );
}

/** Says which systems lack a temporary group's key. */
export function KeyWarning({ group }: { group: Group }) {
  const { state, waitingFor = [], unsupportedBy = [] } = group.keyStatus ?? {};
  const old = unsupportedBy.join(", ");
  const sentences = [
    state === "WAITING" && `The new key waits for ${waitingFor.join(", ")}. Any earlier one stays in use.`,
    state === "NONE" && "It has no key.",
    old && `${old} runs an older release, so its radios get no key.`,
  ].filter(Boolean);
  if (sentences.length === 0) return null;
  return (
    <Notice tone="warn" icon="key">
      {sentences.join(" ")}
    </Notice>
  );
}

/** For the dialog of a change that the partners of a temporary group have to learn of. */
export function LinkWarning({ group, children }: { group: Group; children: string }) {
  const session = useSession();
  const down = session.partnersOf(group).filter((domain) => session.links.isDown(domain));
  if (down.length === 0) return null;
  return (
    <Notice tone="warn">
      <strong>{down.join(", ")} cannot be reached.</strong> {children}
    </Notice>
  );
}
