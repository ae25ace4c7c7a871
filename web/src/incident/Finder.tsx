import { useComputed } from "@preact/signals";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { Notice } from "../ui/Badge";
import { Icon } from "../ui/Icon";
import { Panel } from "../ui/Page";
import { useFirst } from "../ui/useFirst";
import { GroupRow } from "./GroupRow";
import { focusSearch, searchId } from "./keys";
import { obstacleOf } from "./obstacle";
import { directory, search, type Entry } from "./search";

/** The search box and its results, with a tick for each group that can be regrouped. */
export function Finder() {
  const session = useSession();
  const { groups, links, draft, may } = session;
  const all = useComputed(() => directory(groups.all.value.values(), links.shared.value.values()));
  const found = useComputed(() => search(all.value, draft.query.value));
  const query = draft.query.value;
  const { shown, more } = useFirst(found.value, query);
  const [focused, setFocused] = useState<string>();
  const tabStop = shown.find(({ group }) => group.id === focused) ?? shown[0];
  const results = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => results.current!.scrollTo(0, 0), [query]);

  const rows = () => [...results.current!.querySelectorAll<HTMLElement>("[data-row]")];

  const [refused, setRefused] = useState<{ id: string; query: string }>();
  const refusedEntry = shown.find(({ group }) => group.id === refused?.id && query === refused.query);
  const obstacle = refusedEntry && obstacleOf(refusedEntry, session);

  /** Reports whether it did anything. */
  function choose(entry: Entry): boolean {
    const { id } = entry.group;
    const isLocked = may.dispatch && !draft.picks.value.includes(id) && !!obstacleOf(entry, session);
    setRefused(isLocked ? { id, query: draft.query.value } : undefined);
    if (!may.dispatch) location.hash = href.group(id);
    else if (!isLocked) draft.toggle(id);
    return !isLocked;
  }

  function onSearchKey(event: KeyboardEvent) {
    const best = found.value[0];
    if (event.isComposing) return;
    if (event.key === "ArrowDown") rows()[0]?.focus();
    else if (event.key === "Escape") draft.query.value = "";
    else if (event.key === "Enter" && best && draft.query.value.trim() && !event.repeat) {
      if (draft.picks.value.includes(best.group.id) || choose(best)) focusSearch();
    } else return;
    event.preventDefault();
  }

  function onRowKey(event: KeyboardEvent) {
    const target = event.target as HTMLElement;
    const at = (target.closest("tr")?.sectionRowIndex ?? 0) + (steps[event.key] ?? 0);
    const isLetter = /^\S$/u.test(event.key) && !event.ctrlKey && !event.metaKey;
    if (isLetter) return focusSearch(); // The letter then lands in the search box.
    if (event.key === "Escape" || at < 0) focusSearch();
    else if (event.key in steps) rows()[Math.min(at, shown.length - 1)]?.focus();
    else if (event.key === "Enter" && target.matches("input")) target.click();
    else return;
    event.preventDefault();
  }

  const total = all.value.length;
  return (
    <Panel
      title="Groups"
      class="finder"
      detail={
        <span role="status">
          {groups.loads.value > 0 && (
            <>
              {query && `${found.value.length.toLocaleString("en")} of `}
              {total.toLocaleString("en")} <span class="unseen">{total === 1 ? "group" : "groups"}</span>
            </>
          )}
        </span>
      }
      actions={
        may.administer && (
          <a class="button small" href={href.new}>
            <Icon name="plus" />
            New group
          </a>
        )
      }
    >
      <div class="search" role="search">
        <Icon name="search" />
        <input
          id={searchId}
          type="search"
          aria-label="Search groups"
          aria-describedby="keys"
          placeholder="Search by name, ID or agency"
          autocomplete="off"
          spellcheck={false}
          value={query}
          onInput={(event) => (draft.query.value = event.currentTarget.value)}
          onKeyDown={onSearchKey}
        />
      </div>
      {links.unlisted.value.length > 0 && (
        <Notice tone="warn">The groups of {links.unlisted.value.join(", ")} are missing while the link is down.</Notice>
      )}
      <div class="scroll" ref={results}>
        {shown.length > 0 ? (
          <table class={query.trim() ? "results searching" : "results"}>
            <Columns />
            <tbody onKeyDown={onRowKey}>
              {shown.map((entry) => (
                <GroupRow
                  key={entry.group.id}
                  entry={entry}
                  isTabStop={entry === tabStop}
                  onFocus={() => setFocused(entry.group.id)}
                  onChoose={() => choose(entry)}
                />
              ))}
            </tbody>
          </table>
        ) : (
          <p class="empty">
            {!groups.loads.value
              ? "Loading the groups…"
              : total
                ? `No group matches “${query}”.`
                : "There are no groups yet."}
          </p>
        )}
        {more}
      </div>
      {obstacle && (
        <Notice tone="bad">
          <strong>Not ticked.</strong> <bdi>{session.nameOf(refusedEntry.group.id)}</bdi> {obstacle}.
        </Notice>
      )}
      <KeyHints />
    </Panel>
  );
}

const steps: Record<string, number> = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10 };

function Columns() {
  const { may } = useSession();
  return (
    <thead>
      <tr>
        {may.dispatch && (
          <th class="pick">
            <span class="unseen">Regroup</span>
          </th>
        )}
        <th>Group</th>
        <th class="agency">Agency</th>
        {may.seeAll && <th class="number">Priority</th>}
        <th class="number">Security</th>
        <th class="state">State</th>
      </tr>
    </thead>
  );
}

function KeyHints() {
  const { may } = useSession();
  return (
    <p class="keys" id="keys">
      <span>
        <kbd>/</kbd> search
      </span>
      <span>
        <kbd>↑</kbd> <kbd>↓</kbd> move
      </span>
      <span>
        <kbd>Enter</kbd> {may.dispatch ? "tick" : "open"}
      </span>
      {may.dispatch && (
        <span>
          <kbd>Ctrl</kbd> <kbd>Enter</kbd> review
        </span>
      )}
    </p>
  );
}
