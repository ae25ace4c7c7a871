import type { Group } from "../api/types";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { domainOf, nameOf, shortId } from "../text/names";
import { Badge } from "../ui/Badge";
import { GroupState } from "./GroupState";
import type { Entry } from "./search";

/** Spares a tick that is bound to be refused. The server has the last word, in the preview. */
export function canJoin(group: Group, joinedTo: string | undefined): boolean {
  return !joinedTo && !group.onNetwork?.disabled;
}

interface Props {
  entry: Entry;
  /** The ID of the temporary group that it is in. */
  joinedTo: string | undefined;
  /** The list is one stop of the Tab key, and the arrows move within it. */
  isTabStop: boolean;
  onFocus: () => void;
  onChoose: () => void;
}

export function GroupRow({ entry: { group, isPartners }, joinedTo, isTabStop, onFocus, onChoose }: Props) {
  const { draft, links, domain: home, may } = useSession();
  const isPicked = draft.picks.value.includes(group.id);
  const isLocked = !isPicked && !canJoin(group, joinedTo);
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
            aria-label={`${nameOf(group)}, ${domain}`}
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
        <div class="clip second">{isPartners ? "Partner" : <bdi>{group.owner}</bdi>}</div>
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
          <GroupState group={group} joinedTo={joinedTo} />
        </div>
      </td>
    </tr>
  );
}
