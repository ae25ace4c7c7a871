import type { ApiError } from "../api/errors";
import type { Constituent, GroupFields } from "../api/types";
import { useSession } from "../state/Session";
import { count } from "../text/names";
import { Notice } from "../ui/Badge";
import { Facts } from "../ui/Page";
import type { Preview } from "./usePreview";

export function losersOf(group: GroupFields | undefined): Constituent[] {
  return group?.temporary?.constituents?.filter((constituent) => constituent.lowerSecurityLevel) ?? [];
}

/** What the server says that a regroup would do. */
export function Outcome({ preview: { group, error } }: { preview: Preview }) {
  if (error) return <Refusal error={error} />;
  if (!group) return <p class="muted">Checking…</p>;
  const losers = losersOf(group);
  return (
    <>
      <Facts
        class="figures"
        facts={[
          ["Priority", group.priority ?? 0],
          ["Security level", group.securityLevel ?? 0],
          ["Media", group.protectMedia ? "Protected" : "Unprotected"],
        ]}
      />
      {losers.length > 0 ? (
        <Notice tone="warn" icon="unlocked">
          <strong>{count(losers.length, "group")} would lose security</strong>
          <ul class="losers" tabIndex={losers.length > 4 ? 0 : undefined}>
            {losers.map((loser) => (
              <Loser key={loser.id} id={loser.id!} level={group.securityLevel ?? 0} />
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
  const own = (session.groups.all.value.get(id) ?? session.links.shared.value.get(id))?.securityLevel ?? 0;
  return (
    <li>
      <bdi>{session.nameOf(id)}</bdi>
      {own > level && `: from level ${own} to ${level}`}
    </li>
  );
}

function Refusal({ error }: { error: ApiError }) {
  const { picks, options } = useSession().draft;
  const marked = [...picks.value.map((_, i) => `groups[${i}]`), ...Object.keys(options.value)];
  // A rehearsal changes nothing, so there is no doubt to report.
  const why = error.reason === "NO_ANSWER" ? "The server does not answer." : error.apartFrom(marked);
  return (
    <Notice tone="bad">
      <strong>Cannot regroup.</strong> {why ?? "The reason is marked above."}
    </Notice>
  );
}
