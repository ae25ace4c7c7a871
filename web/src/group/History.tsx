import { useLayoutEffect, useState } from "preact/hooks";
import { body } from "../api/client";
import type { GroupEvent } from "../api/types";
import { useSession } from "../state/Session";
import { describe } from "../text/events";
import { actorName } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { Panel } from "../ui/Page";
import { useAction } from "../ui/useAction";
import { labelOf } from "./settings";

const pageSize = 20;
/** After this many live events the list starts again, so that a page left open does not grow for ever. */
const maxLive = 200;

export function History({ id }: { id: string }) {
  const [restarts, setRestarts] = useState(0);
  const loads = useSession().groups.loads.value;
  return <Events key={`${loads} ${restarts}`} id={id} onFull={() => setRestarts(restarts + 1)} />;
}

/** Past events come from the history, a page at a time, and new ones from the stream. */
function Events({ id, onFull }: { id: string; onFull: () => void }) {
  const session = useSession();
  const { api, groups } = session;
  const [live, setLive] = useState<GroupEvent[]>([]);
  const [past, setPast] = useState<{ events: GroupEvent[]; next?: string }>();
  const older = useAction(async () => {
    const query = { group: id, newestFirst: true, pageSize, pageToken: past?.next };
    const page = await body(api.GET("/v1/events", { params: { query } }));
    setPast({ events: [...(past?.events ?? []), ...(page.events ?? [])], next: page.nextPageToken });
  });
  useLayoutEffect(() => {
    void older.run();
    return groups.listen((event) => event.group?.id === id && setLive((earlier) => [event, ...earlier]));
  }, []);
  useLayoutEffect(() => void (live.length > maxLive && onFull()), [live]);

  const listed = new Set(past?.events.map(({ cursor }) => cursor));
  const events = [...live.filter(({ cursor }) => !listed.has(cursor)), ...(past?.events ?? [])];
  const hasMore = !!past?.next || !!older.error;
  return (
    <Panel title="History">
      {events.length > 0 ? (
        <table class="history">
          <thead>
            <tr>
              <th>Time</th>
              <th>What happened</th>
              <th>By</th>
            </tr>
          </thead>
          <tbody>
            {events.map((event) => (
              <tr key={event.cursor}>
                <td class="muted">{timeOfDay(event.time!)}</td>
                <td>{describe(event, { group: (id) => session.nameOf(id), field: labelOf })}</td>
                <td title={event.actor}>{actorName(event.actor ?? "")}</td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        !older.error && <p class="empty">{past ? "No recent events." : "Loading the history…"}</p>
      )}
      {older.error && <Notice tone="warn">{older.error.message}</Notice>}
      {hasMore && (
        <p class="more">
          <button class="small" aria-disabled={older.busy} onClick={older.run}>
            Show older
          </button>
        </p>
      )}
    </Panel>
  );
}
