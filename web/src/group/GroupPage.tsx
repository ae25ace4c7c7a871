import type { Group } from "../api/types";
import { History } from "../history/History";
import { RestoreDeleted } from "../history/Restore";
import { GroupState } from "../incident/GroupState";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { Actions } from "../temporary/Actions";
import { Constituents } from "../temporary/Constituents";
import { origin } from "../temporary/TemporaryCard";
import { TimeLeft } from "../temporary/TimeLeft";
import { KeyWarning, Warnings } from "../temporary/Warnings";
import { count, isolated, nameOf, shortId } from "../text/names";
import { Badge, Notice } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";
import { Facts, Page, Panel, type Fact } from "../ui/Page";
import { Members } from "./Members";
import { OffNetwork, OtherSettings } from "./SettingsPanels";

export function GroupPage({ group }: { group: Group }) {
  const { may } = useSession();
  const subtitle = (
    <>
      {group.id}
      {group.temporary && <Badge tone="info" icon="join" children="Temporary" />}
      <GroupState group={{ ...group, callOngoing: false }} />
    </>
  );
  if (may.borrows(group)) {
    return (
      <Page title={nameOf(group)} subtitle={subtitle}>
        <Facts class="panel figures" facts={mainSettings(group, may.seeAll)} />
        <p class="empty">
          Another agency shares this group for regrouping. Its members and calls are not shown to you.
        </p>
      </Page>
    );
  }
  const actions = (
    <>
      {may.edit(group) && (
        <a class="button" href={href.edit(group.id)}>
          Edit
        </a>
      )}
      {group.temporary ? (
        <Actions group={group} />
      ) : (
        may.edit(group) && !group.regroupedInto && <Delete group={group} />
      )}
    </>
  );
  return (
    <Page title={nameOf(group)} subtitle={subtitle} actions={actions}>
      <Summary group={group} />
      <KeyWarning group={group} />
      <Warnings warnings={group.temporary?.warnings} open />
      <div class="columns">
        <div>
          {group.temporary?.constituents && (
            <Panel title="Constituents" detail={origin(group)} class="constituents">
              <Constituents group={group} />
            </Panel>
          )}
          <Members group={group} />
          {may.review && <History group={group.id} />}
        </div>
        <div>
          {group.offNetwork && <OffNetwork group={group} />}
          {may.seeAll && <OtherSettings group={group} />}
        </div>
      </div>
    </Page>
  );
}

export function mainSettings(group: Group, seesPriority: boolean): Fact[] {
  return [
    ["Priority", seesPriority ? (group.priority ?? 0) : undefined],
    ["Security level", group.securityLevel ?? 0],
    ["Media", group.protectMedia ? "Protected" : "Unprotected"],
  ];
}

function Summary({ group }: { group: Group }) {
  const session = useSession();
  const { may } = session;
  const into = group.regroupedInto;
  const sharedWith = [...(group.sharedWithOwners ?? []), ...(group.sharedWith ?? [])];
  return (
    <Facts
      class="panel figures"
      facts={[
        ["Call state", group.callOngoing ? <Badge tone="good" icon="call" children="In a call" /> : "Idle"],
        ...mainSettings(group, may.seeAll),
        ["Key", group.keyStatus?.state === "READY" ? "Ready" : undefined],
        ["Shared with", may.review && !group.temporary ? sharedWith.join(", ") || "Nobody" : undefined],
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
        are released. It can be restored from the history, without its keys.
      </p>
      {(group.emergency || group.callOngoing) && (
        <p>
          <strong>{group.emergency ? "An emergency" : "A call"} is going on in it now.</strong>
        </p>
      )}
    </ConfirmButton>
  );
}

/** Stands in for a group that is not loaded yet, or has gone. Its history outlives it. */
export function MissingGroup({ id }: { id: string }) {
  const { groups, may } = useSession();
  const isLoaded = groups.loads.value > 0;
  return (
    <Page title={shortId(id)} subtitle={id} actions={isLoaded && may.administer && <RestoreDeleted id={id} />}>
      {isLoaded ? (
        <Notice tone="warn">There is no such group. It may have been deleted or torn down.</Notice>
      ) : (
        <p class="empty">Loading the groups…</p>
      )}
      {isLoaded && may.review && <History group={id} />}
    </Page>
  );
}
