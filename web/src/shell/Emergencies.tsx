import type { Group } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { emergencyName } from "../text/events";
import { timeOfDay } from "../text/time";
import { Icon } from "../ui/Icon";

/** Returns the groups that have an emergency or an imminent peril, the worst and latest first. */
export function useEmergencies(): Group[] {
  const { groups, joinedTo } = useSession();
  const all = [...groups.all.value.values()].filter((group) => group.emergency);
  // A temporary group that only repeats a constituent's emergency is named on that one's line.
  const repeats = (temporary: Group) =>
    all.some((g) => joinedTo.value.get(g.id) === temporary && g.emergency!.state === temporary.emergency!.state);
  const severity = ({ emergency }: Group) => Number(emergency!.state === "EMERGENCY");
  const start = ({ emergency }: Group) => Date.parse(emergency!.startTime!);
  return all
    .filter((group) => !group.temporary || !repeats(group))
    .sort((a, b) => severity(b) - severity(a) || start(b) - start(a));
}

/** A line for each, at the top of every screen. Many of them scroll, and leave room for work. */
export function Emergencies() {
  const emergencies = useEmergencies();
  return (
    <div class="emergencies" role="alert">
      {emergencies.map((group) => (
        <Line key={group.id} group={group} />
      ))}
    </div>
  );
}

function Line({ group }: { group: Group }) {
  const session = useSession();
  const { state, initiator, startTime } = group.emergency!;
  const temporary = session.joinedTo.value.get(group.id);
  const link = (id: string) => (
    <a href={href.group(id)}>
      <bdi>{session.nameOf(id)}</bdi>
    </a>
  );
  return (
    <p class="banner emergency">
      <Icon name="emergency" />
      <span>
        <strong>{emergencyName(state)}</strong> in {link(group.id)}
        {temporary && <>, which is in {link(temporary.id)}</>}
        {initiator && `, from ${session.idOf(initiator)}`}
      </span>
      <span class="aside">since {timeOfDay(startTime!)}</span>
    </p>
  );
}
