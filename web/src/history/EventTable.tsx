import { useLayoutEffect, useState } from "preact/hooks";
import { body, type Api } from "../api/client";
import type { GroupEvent } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { describe } from "../text/events";
import { actorName, nameOf } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { useLoad } from "../ui/useLoad";

export interface Scope {
  group?: string;
  user?: string;
}

interface Query extends Scope {
  actor?: string;
  since?: string;
  until?: string;
  excludeStatus: boolean;
  includeUsers?: boolean;
}

const step = 20;
const maxEvents = 1000;
const maxPages = 20;

/** Returns the latest events. A page can be short or empty before the last. */
async function latestEvents(api: Api, query: Query, wanted: number, signal: AbortSignal) {
  const events: GroupEvent[] = [];
  let pageToken: string | undefined;
  for (let pages = 0; pages < maxPages && events.length < wanted; pages++) {
    const params = { query: { ...query, newestFirst: true, pageSize: wanted - events.length, pageToken } };
    const page = await body(api.GET("/v1/events", { params, signal }));
    events.push(...(page.events ?? []));
    pageToken = page.nextPageToken;
    if (!pageToken) break;
  }
  return { events, hasOlder: !!pageToken };
}

/** It is read again whenever the stream tells of a change, so the server alone applies the filters. */
export function EventTable({ query }: { query: Query }) {
  const { api, groups, may } = useSession();
  const [wanted, setWanted] = useState(step);
  const [changes, setChanges] = useState(0);
  useLayoutEffect(
    () => groups.listen(({ group }) => (!query.group || group?.id === query.group) && setChanges((n) => n + 1)),
    [],
  );
  const includeUsers = !query.group && may.readProfiles;
  const { value, error } = useLoad(
    (signal) => latestEvents(api, { ...query, includeUsers }, wanted, signal),
    [wanted, changes, groups.loads.value],
  );
  const events = value?.events ?? [];
  return (
    <>
      {error && <Notice tone="warn">The history cannot be read. {error.apartFrom().join(" ")}</Notice>}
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
              <Row key={event.cursor} event={event} namesSubject={!query.group} />
            ))}
          </tbody>
        </table>
      ) : (
        !error && <p class="empty">{value ? "No events." : "Loading the history…"}</p>
      )}
      {value?.hasOlder && (
        <p class="more">
          {wanted < maxEvents ? (
            <button class="small" onClick={() => setWanted(Math.min(wanted * 2, maxEvents))}>
              Show older
            </button>
          ) : (
            "For older events, filter by time."
          )}
        </p>
      )}
    </>
  );
}

function Row({ event, namesSubject }: { event: GroupEvent; namesSubject: boolean }) {
  const session = useSession();
  const { group, user, type } = event;
  const time = timeOfDay(event.time!);
  const goesOn = group && type !== "GROUP_DELETED" && type !== "TEMPORARY_GROUP_TORN_DOWN";
  const lines = describe(event, (id) => session.nameOf(id));
  return (
    <tr>
      <td class="muted">
        {goesOn ? (
          <a href={href.past(group.id!, event.time!)} title="The group as this left it">
            {time}
          </a>
        ) : (
          time
        )}
      </td>
      <td>
        {namesSubject && group && (
          <a href={href.group(group.id!)}>
            <bdi>{nameOf(group)}</bdi>
          </a>
        )}
        {user && <a href={href.person(user.id)}>{session.idOf(user.id)}</a>}
        {lines.map((line) => (
          <div>{line}</div>
        ))}
      </td>
      <td title={event.actor}>{actorName(event.actor ?? "", session.domain)}</td>
    </tr>
  );
}
