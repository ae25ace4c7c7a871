import type { ApiError } from "../api/errors";
import type { Outcome } from "../api/proposal";
import { useSession } from "../state/Session";
import { Warnings } from "../temporary/Warnings";
import { count } from "../text/names";
import { Notice } from "../ui/Badge";
import { Facts } from "../ui/Page";

/** A list longer than this scrolls, and so must be reachable by keyboard. */
const linesInSight = 2;

/** What the server says that a proposal would do. into is the temporary group that it adds to. */
export function Result({ outcome: { group, losers, cutsOffRadios }, into }: { outcome: Outcome; into?: string }) {
  const known = useSession().groups.all.value.get(into ?? "")?.temporary?.warnings ?? [];
  const level = group.securityLevel ?? 0;
  return (
    <>
      <Facts
        class="figures"
        facts={[
          ["Priority", group.priority ?? 0],
          ["Security level", level],
          ["Media", group.protectMedia ? "Protected" : "Unprotected"],
        ]}
      />
      <Warnings warnings={group.temporary?.warnings?.filter((warning) => !known.includes(warning))} />
      {cutsOffRadios && (
        <Notice tone="warn" icon="key">
          <strong>Protection would come on during the call.</strong> Radios without a key are cut off.
        </Notice>
      )}
      {losers.length > 0 ? (
        <Notice tone="warn" icon="unlocked">
          <strong>{count(losers.length, "group")} would lose security</strong>
          <ul class="causes" tabIndex={losers.length > linesInSight ? 0 : undefined}>
            {losers.map((id) => (
              <Loser key={id} id={id} level={level} />
            ))}
          </ul>
        </Notice>
      ) : (
        <Notice tone="good" icon="check">
          Nobody loses security.
        </Notice>
      )}
    </>
  );
}

function Loser({ id, level }: { id: string; level: number }) {
  const session = useSession();
  const own = session.find(id)?.securityLevel ?? 0;
  return (
    <li>
      <bdi>{session.nameOf(id)}</bdi>
      {own > level && `: from level ${own} to ${level}`}
    </li>
  );
}

/** The causes stand beside the button, since the ticks may have scrolled away. The options never do. */
export function Refusal({ error, verb }: { error: ApiError; verb: string }) {
  const { options, plan } = useSession().draft;
  const fields = plan.value ? [] : Object.keys(options.value);
  // A check changes nothing, so there is no doubt to report.
  const causes = error.reason === "NO_ANSWER" ? ["The server does not answer."] : error.apartFrom(fields);
  return (
    <Notice tone="bad">
      <strong>Cannot {verb.toLowerCase()}.</strong> {causes.length === 0 && "Correct the marked field."}
      <ul class="causes" tabIndex={causes.length > 1 ? 0 : undefined}>
        {causes.map((cause) => (
          <li key={cause}>{cause}</li>
        ))}
      </ul>
    </Notice>
  );
}
