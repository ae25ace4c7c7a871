import { useSession } from "../state/Session";
import { actorName } from "../text/names";
import { timeOfDay } from "../text/time";
import { Panel } from "../ui/Page";
import { useFirst } from "../ui/useFirst";
import { TemporaryCard } from "./TemporaryCard";

export function Temporaries() {
  const { temporaries, groups } = useSession();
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
        {shown.length === 0 && groups.loads.value > 0 && <p class="empty">No groups are regrouped.</p>}
        {more}
      </div>
      <News />
    </Panel>
  );
}

/** A card that comes or goes by another's doing, or by the clock, leaves a line that says so. */
function News() {
  const news = useSession().news.value;
  return (
    <div class="news" role="log" aria-label="Recent regrouping" tabIndex={news.length > 0 ? 0 : undefined}>
      {news.map(({ event, text }) => (
        <p key={event.cursor}>
          <time class="muted">{timeOfDay(event.time!)}</time>
          <span>
            {text} {event.actor && <span class="muted">by {actorName(event.actor)}</span>}
          </span>
        </p>
      ))}
    </div>
  );
}
