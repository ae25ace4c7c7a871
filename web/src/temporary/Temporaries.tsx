import type { UnconfirmedChange } from "../api/types";
import { useSession } from "../state/Session";
import { actorName, nameOf } from "../text/names";
import { timeOfDay } from "../text/time";
import { Badge } from "../ui/Badge";
import { Panel } from "../ui/Page";
import { useFirst } from "../ui/useFirst";
import { TemporaryCard } from "./TemporaryCard";

export function Temporaries() {
  const { temporaries, groups, links } = useSession();
  const ended = links.unconfirmed.value.filter((change) => !groups.all.value.has(change.temporaryGroup!));
  const { shown, more } = useFirst(temporaries.value);
  return (
    <Panel
      title="Temporary groups"
      class="temporaries"
      detail={shown.length > 0 && `${temporaries.value.length} active`}
    >
      <div class="scroll cards">
        {shown.map((group) => (
          <TemporaryCard key={group.id} group={group} />
        ))}
        {ended.map((change) => (
          <EndedCard key={`${change.partner} ${change.temporaryGroup}`} change={change} />
        ))}
        {shown.length + ended.length === 0 && groups.loads.value > 0 && <p class="empty">No groups are regrouped.</p>}
        {more}
      </div>
      <News />
    </Panel>
  );
}

/** A temporary group that has ended here stays in sight until the partner knows. */
function EndedCard({ change }: { change: UnconfirmedChange & { partner: string } }) {
  const { links } = useSession();
  return (
    <article class="card ended">
      <h3>
        <bdi>{nameOf({ id: change.temporaryGroup, displayName: change.displayName })}</bdi>
      </h3>
      <div class="badges">
        <Badge tone="warn" icon="clock" children="End pending" />
        {links.isDown(change.partner) && <Badge tone="bad" icon="warning" children="Link down" />}
      </div>
      <p>It has ended here. {change.partner} has not confirmed that, and may still have it joined.</p>
    </article>
  );
}

/** A card that comes or goes by another's doing, or by the clock, leaves a line that says so. */
function News() {
  const session = useSession();
  const news = session.news.value;
  return (
    <div class="news" role="log" aria-label="Recent regrouping" tabIndex={news.length > 0 ? 0 : undefined}>
      {news.map(({ event, text }) => (
        <p key={event.cursor}>
          <time class="muted">{timeOfDay(event.time!)}</time>
          <span>
            {text}{" "}
            {event.actor && event.actor !== "system" && (
              <span class="muted">({actorName(event.actor, session.domain)})</span>
            )}
          </span>
        </p>
      ))}
    </div>
  );
}
