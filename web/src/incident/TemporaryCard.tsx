import type { Group } from "../api/types";
import { now } from "../state/clock";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { count, isolated, nameOf, shortId } from "../text/names";
import { span, timeOfDay } from "../text/time";
import { Badge } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";
import { Constituents } from "./Constituents";
import { GroupState } from "./GroupState";

export function TemporaryCard({ group }: { group: Group }) {
  const { may } = useSession();
  return (
    <article class="card">
      <div class="card-head">
        <h3>
          <a href={href.group(group.id)}>
            <bdi>{nameOf(group)}</bdi>
          </a>
        </h3>
        <TimeLeft group={group} />
      </div>
      <p class="second">
        {may.seeAll && `Priority ${group.priority ?? 0} · `}Security level {group.securityLevel ?? 0}
        {may.seeAll && !group.temporary?.constituents && ` · ${count(group.memberCount ?? 0, "user")}`}
      </p>
      <div class="badges">
        <GroupState group={group} />
      </div>
      <Constituents group={group} />
      <div class="card-foot">
        <span class="second">{origin(group)}</span>
        {may.dispatch && <TearDown group={group} class="small" />}
      </div>
    </article>
  );
}

export function origin({ temporary, createTime }: Group): string {
  const who = temporary?.requestedBy ? shortId(temporary.requestedBy) : temporary?.primaryDomain;
  return `Formed ${timeOfDay(createTime!)} by ${who}`;
}

const endsSoon = 5 * 60_000;

export function TimeLeft({ group }: { group: Group }) {
  const end = group.temporary?.expireTime;
  if (!end) return <span class="second">No time limit</span>;
  const left = Date.parse(end) - now.value;
  return (
    <span title={`Ends at ${timeOfDay(end)}`}>
      <Badge tone={left < endsSoon ? "warn" : "plain"} icon={left < endsSoon ? "warning" : "clock"}>
        {left > 0 ? `${span(left)} left` : "Ending"}
      </Badge>
    </span>
  );
}

/** Only the system that formed a temporary group can end it. Any other can take all of its own groups out. */
export function TearDown({ group, class: size = "" }: { group: Group; class?: string }) {
  const { api, domain, links } = useSession();
  const primary = group.temporary?.primaryDomain;
  const name = isolated(nameOf(group));
  const isOurs = primary === domain;
  const unreachable = [...new Set(group.temporary?.constituents?.map((c) => c.domain!))].filter((d) => links.isDown(d));
  const verb = isOurs ? "Tear down" : "Leave";
  return (
    <ConfirmButton
      class={`destructive ${size}`}
      label={verb}
      subject={nameOf(group)}
      title={`${verb} ${name}?`}
      verb={verb}
      act={() => api.DELETE("/v1/groups/{id}", { params: { path: { id: group.id }, query: { temporaryOnly: true } } })}
    >
      <p>
        {isOurs
          ? "It ends in every agency. Its members keep their own groups, and stop hearing the others."
          : `All of our groups are withdrawn, and stop hearing the others. ${primary} formed it, and keeps it if two groups are left.`}
      </p>
      {unreachable.length > 0 && (
        <p>
          <strong>{unreachable.join(", ")} cannot be reached</strong>, and will be told when the link is back.
        </p>
      )}
      {group.callOngoing && (
        <p>
          <strong>A call is going on in it now.</strong>
        </p>
      )}
    </ConfirmButton>
  );
}
