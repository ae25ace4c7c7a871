import { href } from "../state/route";
import { useSession } from "../state/Session";
import { domainOf, nameOf, shortId } from "../text/names";
import { Badge } from "../ui/Badge";
import { GroupState } from "./GroupState";
import { obstacleOf } from "./obstacle";
import type { Entry } from "./search";

interface Props {
  entry: Entry;
  /** The list is one stop of the Tab key, and the arrows move within it. */
  isTabStop: boolean;
  onFocus: () => void;
  onChoose: () => void;
}

export function GroupRow({ entry, isTabStop, onFocus, onChoose }: Props) {
  const session = useSession();
  const { draft, links, domain: home, may } = session;
  const { group, isPartners } = entry;
  const isPicked = draft.picks.value.includes(group.id);
  const isLocked = !isPicked && !!obstacleOf(entry, session);
  const domain = domainOf(group.id) || home;
  const name = <bdi>{nameOf(group)}</bdi>;
  const tabIndex = isTabStop ? 0 : -1;
  const onClick = (event: MouseEvent) => {
    if ((event.target as Element).closest("a")) return;
    if (isLocked) event.preventDefault();
    onChoose();
  };
  return (
    <tr class={isPicked ? "picked" : undefined} onClick={onClick} onFocusIn={onFocus}>
      {may.dispatch && (
        <td class="pick">
          <input
            type="checkbox"
            data-row
            aria-label={`${session.nameOf(group.id)}, ${domain}`}
            aria-disabled={isLocked}
            checked={isPicked}
            tabIndex={tabIndex}
          />
        </td>
      )}
      <th scope="row" title={`${nameOf(group)}\n${group.id}`}>
        <div class="clip">
          {isPartners ? (
            name
          ) : (
            <a href={href.group(group.id)} tabIndex={tabIndex} data-row={may.dispatch ? undefined : ""}>
              {name}
            </a>
          )}
        </div>
        <div class="clip second">
          <span class="beneath">{domain} · </span>
          {shortId(group.id)}
        </div>
      </th>
      <td class="agency">
        <div class="clip">{domain}</div>
        <div class="clip second">
          {isPartners ? "Partner" : may.borrows(group) ? "Another agency" : <bdi>{group.owner}</bdi>}
        </div>
      </td>
      {may.seeAll && <td class="number">{group.priority ?? 0}</td>}
      <td class="number">{group.securityLevel ?? 0}</td>
      <td class="state">
        <div class="badges">
          {isPartners && links.isDown(domain) && (
            <Badge tone="bad" icon="warning">
              Link down
            </Badge>
          )}
          <GroupState group={group} />
        </div>
      </td>
    </tr>
  );
}
