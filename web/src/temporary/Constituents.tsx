import type { Constituent, Group } from "../api/types";
import { EmergencyBadge } from "../incident/GroupState";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { domainOf, isolated, nameOf } from "../text/names";
import { Badge } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";
import { LinkWarning } from "./Warnings";

/** The groups in a temporary group, as a tree by agency, with ours first. */
export function Constituents({ group }: { group: Group }) {
  const session = useSession();
  const { domain: home, links } = session;
  const all = group.temporary?.constituents ?? [];
  const changes = links.unconfirmed.value.filter((change) => change.temporaryGroup === group.id);
  const withdrawn = [...new Set(changes.flatMap((change) => change.withdrawnGroups ?? []))].filter(
    (id) => !all.some((constituent) => constituent.id === id),
  );
  const homeOf = (id: string) => (links.shared.value.has(id) || !session.find(id) ? domainOf(id) : home);
  const domains = new Set([home, ...session.partnersOf(group), ...withdrawn.map(homeOf)]);
  return (
    <>
      {[...domains].map((domain) => {
        const joined = all.filter((constituent) => constituent.domain === domain);
        const leaving = withdrawn.filter((id) => homeOf(id) === domain);
        if (joined.length + leaving.length === 0 && !links.isDown(domain)) return null;
        return (
          <div class="agency-tree" key={domain}>
            <p>
              <span class="clip">{domain}</span>
              {links.isDown(domain) && <Badge tone="bad" icon="warning" children="Link down" />}
            </p>
            <ul aria-label={domain}>
              {joined.map((constituent) => (
                <Branch key={constituent.id} group={group} constituent={constituent} />
              ))}
              {leaving.map((id) => (
                <li key={`withdrawn ${id}`}>
                  <div class="badges">
                    <bdi class="clip muted">{session.nameOf(id)}</bdi>
                    <Badge tone="warn" icon="clock" children="Withdrawal pending" />
                  </div>
                </li>
              ))}
            </ul>
          </div>
        );
      })}
    </>
  );
}

function Branch({ group, constituent }: { group: Group; constituent: Constituent }) {
  const session = useSession();
  const id = constituent.id!;
  const name = session.nameOf(id);
  const own = session.groups.all.value.get(id);
  return (
    <li>
      <div class="badges">
        <bdi class="clip">{own ? <a href={href.group(id)}>{name}</a> : name}</bdi>
        <EmergencyBadge group={own} />
        {constituent.state === "PENDING" && <Badge tone="warn" icon="clock" children="Join pending" />}
        {constituent.lowerSecurityLevel && <Badge tone="warn" icon="unlocked" children="Lower security" />}
      </div>
      {session.may.withdraw(group, constituent) && <Withdraw group={group} id={id} />}
    </li>
  );
}

function Withdraw({ group, id }: { group: Group; id: string }) {
  const session = useSession();
  const name = session.nameOf(id);
  const withdraw = () =>
    session.api.POST("/v1/groups/{id}:withdraw", { params: { path: { id: group.id } }, body: { constituent: id } });
  return (
    <ConfirmButton
      class="small quiet"
      label="Withdraw"
      subject={name}
      title={`Withdraw ${isolated(name)}?`}
      verb="Withdraw"
      act={withdraw}
    >
      <p>
        Its members leave <bdi>{nameOf(group)}</bdi>, and stop hearing the others.
      </p>
      {group.temporary!.constituents!.length <= 2 && (
        <p>
          <strong>Only one group would be left, so the temporary group ends.</strong>
        </p>
      )}
      <LinkWarning group={group}>There the group stays joined until the link is back.</LinkWarning>
    </ConfirmButton>
  );
}
