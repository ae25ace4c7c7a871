import type { Group } from "../api/types";
import { GroupState } from "../incident/GroupState";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { count, nameOf, shortId } from "../text/names";
import { timeOfDay } from "../text/time";
import { Actions } from "./Actions";
import { Constituents } from "./Constituents";
import { TimeLeft } from "./TimeLeft";
import { KeyWarning, Warnings } from "./Warnings";

export function TemporaryCard({ group }: { group: Group }) {
  const session = useSession();
  const { may } = session;
  const facts = [
    may.seeAll && `Priority ${group.priority ?? 0}`,
    `Security level ${group.securityLevel ?? 0}`,
    may.seeAll && !group.temporary?.constituents && count(group.memberCount ?? 0, "user"),
    group.keyStatus?.state === "READY" && "Key ready",
  ];
  return (
    <article class={group.emergency ? "card in-emergency" : "card"} aria-label={nameOf(group)}>
      <div class="card-head">
        <h3>
          <a href={href.group(group.id)}>
            <bdi>{session.nameOf(group.id)}</bdi>
          </a>
        </h3>
        <TimeLeft group={group} />
      </div>
      <p class="second">{facts.filter(Boolean).join(" · ")}</p>
      <p class="second">{origin(group)}</p>
      <div class="badges">
        <GroupState group={group} />
      </div>
      <KeyWarning group={group} />
      <Warnings warnings={group.temporary?.warnings} />
      <Constituents group={group} />
      <div class="card-foot">
        <Actions group={group} isOnCard />
      </div>
    </article>
  );
}

export function origin({ temporary, createTime }: Group): string {
  const who = temporary?.requestedBy ? shortId(temporary.requestedBy) : temporary?.primaryDomain;
  return `Formed ${timeOfDay(createTime!)} by ${who}`;
}
