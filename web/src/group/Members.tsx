import { useState } from "preact/hooks";
import { everyPage, pageSize } from "../api/client";
import type { Group, Member } from "../api/types";
import { useSession } from "../state/Session";
import { isolated, nameOf, shortId } from "../text/names";
import { Badge, Notice } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";
import { Icon } from "../ui/Icon";
import { Panel } from "../ui/Page";
import { useFirst } from "../ui/useFirst";
import { useLoad } from "../ui/useLoad";
import { MemberDialog } from "./MemberDialog";

export function Members({ group }: { group: Group }) {
  const { may } = useSession();
  const { allowMemberList, allowAffiliationList } = group.onNetwork ?? {};
  const seesMembers = may.seeAll || !!allowMemberList;
  const seesAffiliation = may.seeAll || !!allowAffiliationList;
  if (seesMembers || seesAffiliation) {
    return <Roster group={group} affiliatedOnly={!seesMembers} seesAffiliation={seesAffiliation} />;
  }
  return (
    <Panel title="Members">
      <p class="empty">This group does not show its members to each other.</p>
    </Panel>
  );
}

interface RosterProps {
  group: Group;
  affiliatedOnly: boolean;
  seesAffiliation: boolean;
}

function Roster({ group, affiliatedOnly, seesAffiliation }: RosterProps) {
  const { api, may } = useSession();
  // Every event replaces the group's object, so that is the version. The stream itself carries no members.
  const { value: roster, error } = useLoad((signal) => {
    const path = { id: group.id };
    return everyPage(
      (pageToken) =>
        api.GET("/v1/groups/{id}/members", {
          params: { path, query: { pageSize, pageToken, affiliatedOnly } },
          signal,
        }),
      (page) => page.members,
    );
  }, group);
  const members = roster ?? [];
  const [filter, setFilter] = useState("");
  const [dialog, setDialog] = useState<{ member?: Member }>();
  const wanted = filter.trim().toLowerCase();
  const { shown, more } = useFirst(
    members.filter(({ id, displayName = "" }) => `${id} ${displayName}`.toLowerCase().includes(wanted)),
    wanted,
  );
  const isEditable = may.dispatch && !group.temporary?.constituents;
  const affiliated = members.filter((member) => member.affiliated).length;

  const actions = (
    <>
      {(members.length > 10 || filter) && (
        <input
          type="search"
          class="small"
          aria-label="Filter members"
          placeholder="Filter"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      {isEditable && roster && (
        <button class="small" onClick={() => setDialog({})}>
          <Icon name="plus" />
          Add member
        </button>
      )}
    </>
  );
  const detail = [
    !affiliatedOnly &&
      `${members.length.toLocaleString("en")} ${group.temporary?.constituents ? "in our agency" : "in all"}`,
    seesAffiliation && `${affiliated.toLocaleString("en")} affiliated`,
  ];
  return (
    <Panel title="Members" detail={roster && detail.filter(Boolean).join(", ")} actions={actions}>
      {error && <Notice tone="warn">The members may be out of date. {error.message}</Notice>}
      {shown.length > 0 ? (
        <table class="members">
          <thead>
            <tr>
              <th>Member</th>
              <th>Type</th>
              <th class="number">Priority</th>
              {seesAffiliation && <th class="affiliation">Affiliation</th>}
              {isEditable && (
                <th class="row-actions">
                  <span class="unseen">Actions</span>
                </th>
              )}
            </tr>
          </thead>
          <tbody>
            {shown.map((member) => (
              <tr key={member.id}>
                <MemberCells member={member} seesAffiliation={seesAffiliation} />
                {isEditable && (
                  <td class="row-actions">
                    <button
                      class="small quiet"
                      aria-label={`Edit ${nameOf(member)}`}
                      onClick={() => setDialog({ member })}
                    >
                      Edit
                    </button>
                    <Remove group={group} member={member} />
                  </td>
                )}
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="empty">{!roster ? "Loading the members…" : wanted ? "No member matches." : "No members."}</p>
      )}
      {more}
      {dialog && <MemberDialog {...dialog} groupId={group.id} onClose={() => setDialog(undefined)} />}
    </Panel>
  );
}

function MemberCells({ member, seesAffiliation }: { member: Member; seesAffiliation: boolean }) {
  const marks = [member.required && "Required", member.receiveOnly && "Receive only"].filter(Boolean);
  return (
    <>
      <th scope="row" title={member.id}>
        <div class="clip">
          <bdi>{nameOf(member)}</bdi>
        </div>
        <div class="clip second">{shortId(member.id)}</div>
      </th>
      <td>
        <div class="clip">
          <bdi>{member.participantType}</bdi>
        </div>
        <div class="clip second">{marks.join(", ")}</div>
      </td>
      <td class="number">{member.priority ?? 0}</td>
      {seesAffiliation && (
        <td>
          {member.affiliated ? (
            <Badge tone="good" icon="check">
              Affiliated
            </Badge>
          ) : (
            <span class="muted">Not affiliated</span>
          )}
        </td>
      )}
    </>
  );
}

function Remove({ group, member }: { group: Group; member: Member }) {
  const { api } = useSession();
  const request = { params: { path: { id: group.id } }, body: { members: [member.id] } };
  return (
    <ConfirmButton
      class="small quiet"
      label="Remove"
      subject={nameOf(member)}
      title={`Remove ${isolated(nameOf(member))}?`}
      verb="Remove"
      act={() => api.POST("/v1/groups/{id}/members:remove", request)}
    >
      <p>
        {member.id} can then no longer hear or talk in <bdi>{nameOf(group)}</bdi>.
      </p>
    </ConfirmButton>
  );
}
