import type { Group } from "../api/types";
import { Constituents } from "../incident/Constituents";
import { GroupState } from "../incident/GroupState";
import { origin, TearDown, TimeLeft } from "../incident/TemporaryCard";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { count, isolated, nameOf, shortId } from "../text/names";
import { Badge, Notice } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";
import { Facts, Page, Panel } from "../ui/Page";
import { History } from "./History";
import { Members } from "./Members";
import { OffNetwork, OtherSettings } from "./SettingsPanels";

export function GroupPage({ group }: { group: Group }) {
  const { may } = useSession();
  const subtitle = (
    <>
      {group.id}
      {group.temporary && (
        <Badge tone="info" icon="join">
          Temporary
        </Badge>
      )}
      <GroupState group={{ ...group, callOngoing: false }} />
    </>
  );
  const actions = (
    <>
      {may.administer && (
        <a class="button" href={href.edit(group.id)}>
          Edit
        </a>
      )}
      {group.temporary ? may.dispatch && <TearDown group={group} /> : may.administer && <Delete group={group} />}
    </>
  );
  return (
    <Page title={nameOf(group)} subtitle={subtitle} actions={actions}>
      <Summary group={group} />
      <div class="columns">
        <div>
          {group.temporary?.constituents && (
            <Panel title="Constituents" detail={origin(group)} class="constituents">
              <Constituents group={group} />
            </Panel>
          )}
          <Members group={group} />
          {may.dispatch && <History id={group.id} />}
        </div>
        <div>
          {group.offNetwork && <OffNetwork group={group} />}
          {may.seeAll && <OtherSettings group={group} />}
        </div>
      </div>
    </Page>
  );
}

function Summary({ group }: { group: Group }) {
  const session = useSession();
  const { may } = session;
  const into = group.regroupedInto;
  const call = group.callOngoing ? (
    <Badge tone="good" icon="call">
      In a call
    </Badge>
  ) : (
    "Idle"
  );
  return (
    <Facts
      class="panel figures"
      facts={[
        ["Call state", call],
        ["Priority", may.seeAll ? (group.priority ?? 0) : undefined],
        ["Security level", group.securityLevel ?? 0],
        ["Media", group.protectMedia ? "Protected" : "Unprotected"],
        ["Shared with", may.dispatch && !group.temporary ? (group.sharedWith?.join(", ") ?? "Nobody") : undefined],
        ["Regrouped into", into && <a href={href.group(into)}>{isolated(session.nameOf(into))}</a>],
        ["Ends", group.temporary && <TimeLeft group={group} />],
      ]}
    />
  );
}

function Delete({ group }: { group: Group }) {
  const { api } = useSession();
  const remove = async () => {
    await api.DELETE("/v1/groups/{id}", { params: { path: { id: group.id }, query: { etag: group.etag } } });
    location.hash = href.incident;
  };
  return (
    <ConfirmButton
      class="destructive"
      label="Delete"
      subject={nameOf(group)}
      title={`Delete ${isolated(nameOf(group))}?`}
      verb="Delete group"
      act={remove}
    >
      <p>
        It has {count(group.memberCount ?? 0, "member")}. They can no longer talk in it, and its off-network identifiers
        are released. This cannot be undone.
      </p>
    </ConfirmButton>
  );
}

/** Stands in for a group that is not loaded yet, or has gone. Its history outlives it. */
export function MissingGroup({ id }: { id: string }) {
  const { groups, may } = useSession();
  const isLoaded = groups.loads.value > 0;
  return (
    <Page title={shortId(id)} subtitle={id}>
      {isLoaded ? (
        <Notice tone="warn">There is no such group. It may have been deleted or torn down.</Notice>
      ) : (
        <p class="empty">Loading the groups…</p>
      )}
      {isLoaded && may.dispatch && <History key={id} id={id} />}
    </Page>
  );
}
