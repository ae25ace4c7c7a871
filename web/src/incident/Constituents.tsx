import type { Constituent, Group } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { Badge } from "../ui/Badge";
import { ConfirmButton } from "../ui/Dialog";

/** The groups in a temporary group, as a tree by agency, with ours first. */
export function Constituents({ group }: { group: Group }) {
  const { domain: home, links } = useSession();
  const all = group.temporary?.constituents ?? [];
  const domains = [...new Set(all.map(({ domain }) => domain!))];
  domains.sort((a, b) => Number(b === home) - Number(a === home) || a.localeCompare(b));
  return (
    <>
      {domains.map((domain) => (
        <div class="agency-tree" key={domain}>
          <p>
            <span class="clip">{domain}</span>
            {links.isDown(domain) && (
              <Badge tone="bad" icon="warning">
                Link down
              </Badge>
            )}
          </p>
          <ul aria-label={domain}>
            {all
              .filter((constituent) => constituent.domain === domain)
              .map((constituent) => (
                <Branch key={constituent.id} group={group} constituent={constituent} />
              ))}
          </ul>
        </div>
      ))}
    </>
  );
}

function Branch({ group, constituent }: { group: Group; constituent: Constituent }) {
  const session = useSession();
  const { api, groups, domain: home, may } = session;
  const id = constituent.id!;
  const name = session.nameOf(id);
  const { primaryDomain, constituents = [] } = group.temporary!;
  const mayWithdraw = may.dispatch && (primaryDomain === home || constituent.domain === home);
  const withdraw = () =>
    api.POST("/v1/groups/{id}:withdraw", { params: { path: { id: group.id } }, body: { constituent: id } });
  return (
    <li>
      <div class="badges">
        <bdi class="clip">{groups.all.value.has(id) ? <a href={href.group(id)}>{name}</a> : name}</bdi>
        {constituent.state === "PENDING" && (
          <Badge tone="warn" icon="clock">
            Join pending
          </Badge>
        )}
        {constituent.lowerSecurityLevel && (
          <Badge tone="warn" icon="unlocked">
            Lower security
          </Badge>
        )}
      </div>
      {mayWithdraw && (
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
          {constituents.length <= 2 && (
            <p>
              <strong>Only one group would be left, so the temporary group is torn down.</strong>
            </p>
          )}
        </ConfirmButton>
      )}
    </li>
  );
}
