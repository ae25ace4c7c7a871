import icon from "../icon.svg";
import { noteSignOut } from "../state/provider";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { signOut } from "../state/signIn";
import { leave } from "../state/unsaved";
import { count, shortId } from "../text/names";
import { Badge } from "../ui/Badge";
import { Icon } from "../ui/Icon";
import { LinkBadge, peerState, proseState } from "./LinkBadge";
import { switchTheme } from "./theme";

export function Header() {
  const { caller, domain, may } = useSession();
  const end = () => {
    noteSignOut();
    signOut();
  };
  return (
    <div class="bar">
      <a class="brand" href={href.incident}>
        <img src={icon} alt="" width={24} height={24} />
        {domain || "gms"}
      </a>
      <StreamState />
      {may.review && <LinkSummary />}
      <div class="account">
        {may.review && (
          <nav aria-label="Other screens">
            <a href={href.people}>People</a>
            <a href={href.history}>History</a>
          </nav>
        )}
        <span class="clip" title={caller.user}>
          {shortId(caller.user!)} <span class="muted">({[caller.role, ...(caller.owners ?? [])].join(", ")})</span>
        </span>
        <button class="quiet square" aria-label="Switch between light and dark" onClick={switchTheme}>
          <Icon name="theme" />
        </button>
        <button class="quiet" onClick={() => leave(end)}>
          Sign out
        </button>
      </div>
    </div>
  );
}

function StreamState() {
  const { groups } = useSession();
  const state =
    groups.staleSince.value !== undefined
      ? ({ tone: "bad", icon: "warning", children: "Not live" } as const)
      : groups.loads.value
        ? ({ tone: "good", icon: "check", children: "Live" } as const)
        : ({ tone: "plain", icon: "clock", children: "Loading" } as const);
  return (
    <span class="stream" role="status">
      <Badge {...state} />
    </span>
  );
}

/** Shows every link that is in trouble. Many that are well are only counted. */
function LinkSummary() {
  const status = useSession().links.status.value;
  const peers = status?.peers ?? [];
  const named = peers.length > 3 ? peers.filter((peer) => peer.state !== "CONNECTED") : peers;
  return (
    <a class="links" href={href.links}>
      <span class="muted">Links</span>
      {named.map((peer) => (
        <LinkBadge key={peer.domain} name={peer.domain} state={peerState(peer)} />
      ))}
      {named.length < peers.length && <LinkBadge name={count(peers.length - named.length, "partner")} state="up" />}
      {status ? <LinkBadge name="PC2" state={proseState(status)} /> : <LinkBadge state="unknown" />}
    </a>
  );
}
