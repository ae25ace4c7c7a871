import type { Peer, SystemStatus } from "../api/types";
import { useSession } from "../state/Session";
import { count } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { Facts, Page, Panel } from "../ui/Page";
import { LinkBadge, peerState, proseState } from "./LinkBadge";

export function LinksPage() {
  const session = useSession();
  const status = session.links.status.value;
  return (
    <Page
      title="Links"
      subtitle={status && `Server ${status.version ?? ""} running since ${timeOfDay(status.startTime!)}`}
    >
      {status ? (
        <>
          {status.problems?.map((problem) => (
            <Notice tone="warn">{session.inPlainWords(problem)}</Notice>
          ))}
          <Partners peers={status.peers ?? []} />
          <ProseFunction status={status} />
        </>
      ) : (
        <Notice tone="warn">The state of the links is unknown until the server answers.</Notice>
      )}
    </Page>
  );
}

function Partners({ peers }: { peers: Peer[] }) {
  return (
    <Panel title="Partners" detail={peers.length}>
      {peers.length ? (
        <table>
          <thead>
            <tr>
              <th>Agency</th>
              <th>Link</th>
              <th>Address</th>
              <th>Last answer</th>
            </tr>
          </thead>
          <tbody>
            {peers.map((peer) => (
              <tr key={peer.domain}>
                <th scope="row">{peer.domain}</th>
                <td>
                  <LinkBadge state={peerState(peer)} />
                </td>
                <td>{peer.address}</td>
                <td>{peer.lastContactTime ? timeOfDay(peer.lastContactTime) : "None since the server started"}</td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="empty">
          No partners. Two agencies pair with <code>gms peer card</code> and <code>gms peer add</code>.
        </p>
      )}
    </Panel>
  );
}

function ProseFunction({ status }: { status: SystemStatus }) {
  return (
    <Panel title="ProSe Function (PC2)" detail="Grants the identifiers that radios use off-network">
      <Facts
        class="figures"
        facts={[
          ["Link", <LinkBadge state={proseState(status)} />],
          ["Address", status.proseFunction?.address],
          ["Waiting for identifiers", count(status.pendingGroups ?? 0, "group")],
        ]}
      />
    </Panel>
  );
}
