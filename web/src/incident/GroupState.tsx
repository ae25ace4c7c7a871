import type { Group } from "../api/types";
import { useSession } from "../state/Session";
import { Badge } from "../ui/Badge";

/** Badges for whatever is out of the ordinary in a group. joinedTo is the temporary group that it is in. */
export function GroupState({ group, joinedTo }: { group: Group; joinedTo?: string }) {
  const session = useSession();
  return (
    <>
      {joinedTo && (
        <Badge tone="info" icon="join">
          In <bdi>{session.nameOf(joinedTo)}</bdi>
        </Badge>
      )}
      {group.callOngoing && (
        <Badge tone="good" icon="call">
          In a call
        </Badge>
      )}
      {group.onNetwork?.disabled && (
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
