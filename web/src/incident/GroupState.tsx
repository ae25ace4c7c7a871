import type { Group, SharedGroup } from "../api/types";
import { useSession } from "../state/Session";
import { emergencyName } from "../text/events";
import { Badge } from "../ui/Badge";

/** Badges for whatever is out of the ordinary in a group, ours or a partner's. */
export function GroupState({ group }: { group: Group & SharedGroup }) {
  const session = useSession();
  const temporary = session.joinedTo.value.get(group.id);
  return (
    <>
      <EmergencyBadge group={group} />
      {(temporary || group.regrouped || group.regroupedInto) && (
        <Badge tone="info" icon="join">
          In <bdi>{temporary ? session.nameOf(temporary.id) : "another temporary group"}</bdi>
        </Badge>
      )}
      {group.callOngoing && (
        <Badge tone="good" icon="call">
          In a call
        </Badge>
      )}
      {(group.onNetwork?.disabled || group.disabled) && (
        <Badge tone="plain" icon="blocked">
          Disabled
        </Badge>
      )}
      {group.offNetwork?.state === "PENDING" && (
        <Badge tone="warn" icon="clock">
          Off-network pending
        </Badge>
      )}
    </>
  );
}

export function EmergencyBadge({ group }: { group: Group | undefined }) {
  if (!group?.emergency) return null;
  return (
    <Badge tone="emergency" icon="emergency">
      {emergencyName(group.emergency.state)}
    </Badge>
  );
}
