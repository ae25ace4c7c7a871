import type { Peer, SystemStatus } from "../api/types";
import { Badge } from "../ui/Badge";

const looks = {
  up: { tone: "good", icon: "check" },
  "built in": { tone: "good", icon: "check" },
  connecting: { tone: "warn", icon: "clock" },
  failing: { tone: "warn", icon: "warning" },
  down: { tone: "bad", icon: "warning" },
  unknown: { tone: "plain", icon: "clock" },
} as const;

type LinkState = keyof typeof looks;

export function peerState({ state }: Peer): LinkState {
  return state === "CONNECTED" ? "up" : state === "UNREACHABLE" ? "down" : "connecting";
}

export function proseState({ proseFunction: prose }: SystemStatus): LinkState {
  if (!prose?.connected) return "down";
  return prose.error ? "failing" : prose.builtIn ? "built in" : "up";
}

export function LinkBadge({ name, state }: { name?: string; state: LinkState }) {
  return (
    <Badge {...looks[state]}>
      {name} {state}
    </Badge>
  );
}
