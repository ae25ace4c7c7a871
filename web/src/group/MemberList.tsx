import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Group, Member } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { fold, foldQuery } from "../text/fold";
import { isolated, nameOf } from "../text/names";
import { Badge } from "../ui/Badge";
import { ConfirmButton, DialogButton } from "../ui/Dialog";
import { Panel } from "../ui/Page";
import { useFirst } from "../ui/useFirst";
import { MemberDialog } from "./MemberDialog";

export interface Roster {
  members: Member[];
  /** Otherwise it has only those who are affiliated, and only their names. */
  hasAll: boolean;
  /** Whether it says who is affiliated. */
  hasAffiliation: boolean;
}

const givenName = (member: Member) => member.displayName?.trim() || member.profileName?.trim();

interface Props {
  group: Group;
  roster: Roster;
  isEditable: boolean;
  notice?: ComponentChildren;
}

export function MemberList({ group, roster, isEditable, notice }: Props) {
  const session = useSession();
  const { members, hasAll, hasAffiliation } = roster;
  const [filter, setFilter] = useState("");
  const words = foldQuery(filter).split(" ");
  const matches = ({ id, displayName = "", profileName = "" }: Member) => {
    const text = fold(`${displayName} ${profileName} ${filter.includes("@") ? id : session.idOf(id)}`);
    return words.every((word) => word && text.includes(word));
  };
  const { shown, more } = useFirst(filter.trim() ? members.filter(matches) : members, filter);
  const isOfGroups = !!group.temporary?.constituents;

  const actions = (
    <>
      {(members.length > 10 || filter) && (
        <input
          type="search"
          class="small"
          name="filter"
          aria-label="Filter members"
          placeholder="Filter"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      {isEditable && (
        <DialogButton
          class="small"
          label={isOfGroups ? "Add guest" : "Add member"}
          subject={`to ${nameOf(group)}`}
          dialog={(onClose) => <MemberDialog group={group} onClose={onClose} />}
        />
      )}
    </>
  );
  const detail = [
    hasAll && `${members.length.toLocaleString("en")} ${isOfGroups ? "in our agency" : "in all"}`,
    hasAffiliation && `${members.filter((member) => member.affiliated).length.toLocaleString("en")} affiliated`,
  ];
  const none = hasAll ? "No members." : "Nobody is affiliated. The other members are not shown to you.";
  return (
    <Panel
      title={hasAll ? "Members" : "Affiliated members"}
      detail={detail.filter(Boolean).join(", ")}
      actions={actions}
    >
      {notice}
      {shown.length > 0 ? (
        <table class="members">
          <thead>
            <tr>
              <th>Member</th>
              {hasAll && <th>Type</th>}
              {hasAll && <th class="number">Priority</th>}
              {hasAffiliation && <th class="affiliation">Affiliation</th>}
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
                <MemberCells member={member} roster={roster} />
                {isEditable && (
                  <td class="row-actions">
                    {(!isOfGroups || member.guest) && <Buttons group={group} member={member} />}
                  </td>
                )}
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="empty">{members.length > 0 ? "No member matches." : none}</p>
      )}
      {more}
    </Panel>
  );
}

function MemberCells({ member, roster }: { member: Member; roster: Roster }) {
  const session = useSession();
  const id = session.idOf(member.id);
  const name = <bdi>{givenName(member) || id}</bdi>;
  const marks = [member.guest && "Guest", member.required && "Required", member.receiveOnly && "Receive only"];
  return (
    <>
      <th scope="row" title={member.id}>
        <div class="clip">{session.may.review ? <a href={href.person(member.id)}>{name}</a> : name}</div>
        {givenName(member) && <div class="clip second">{id}</div>}
      </th>
      {roster.hasAll && (
        <>
          <td class="type">
            <div class="clip">
              <bdi>{member.participantType}</bdi>
            </div>
            <div class="clip second">{marks.filter(Boolean).join(", ")}</div>
          </td>
          <td class="number">{member.priority ?? 0}</td>
        </>
      )}
      {roster.hasAffiliation && (
        <td>
          {member.disabled ? (
            <Badge tone="bad" icon="blocked" children="Disabled" />
          ) : member.affiliated ? (
            <Badge tone="good" icon="check" children="Affiliated" />
          ) : (
            <span class="muted">Not affiliated</span>
          )}
        </td>
      )}
    </>
  );
}

function Buttons({ group, member }: { group: Group; member: Member }) {
  const session = useSession();
  const id = session.idOf(member.id);
  const name = givenName(member) || id;
  const request = { params: { path: { id: group.id } }, body: { members: [member.id] } };
  return (
    <>
      <DialogButton
        class="small quiet"
        label="Edit"
        subject={name}
        dialog={(onClose) => <MemberDialog group={group} member={member} onClose={onClose} />}
      />
      <ConfirmButton
        class="small quiet"
        label="Remove"
        subject={name}
        title={`Remove ${isolated(name)}?`}
        verb="Remove"
        act={() => session.api.POST("/v1/groups/{id}/members:remove", request)}
      >
        <p>
          {id} can then no longer hear or talk in <bdi>{nameOf(group)}</bdi>.
        </p>
      </ConfirmButton>
    </>
  );
}
