import { useState } from "preact/hooks";
import { href } from "../state/route";
import { Field } from "../ui/Field";
import { Page, Panel } from "../ui/Page";
import { EventTable, type Scope } from "./EventTable";

const noFilters = { since: "", until: "", user: "", actor: "", status: "" };

export function HistoryPage() {
  return (
    <Page title="History" subtitle="Of every group, deleted ones included">
      <History />
    </Page>
  );
}

/** The events of a group, of a person, or of all, and the filters that narrow them. */
export function History(scope: Scope) {
  const [filters, setFilters] = useState(noFilters);
  const [isOpen, setOpen] = useState(!scope.group && !scope.user);
  const bind = (name: keyof typeof noFilters) => ({
    name,
    value: filters[name],
    onChange: (text: string) => setFilters((earlier) => ({ ...earlier, [name]: text })),
  });
  const toggle = () => {
    setFilters({ ...noFilters, status: filters.status });
    setOpen(!isOpen);
  };
  const query = {
    group: scope.group,
    user: scope.user ?? (filters.user.trim() || undefined),
    actor: filters.actor.trim() || undefined,
    since: instantOf(filters.since),
    until: instantOf(filters.until),
    excludeStatus: !filters.status,
  };
  const actions = (
    <>
      <Field {...bind("status")} label="Calls and status" type="checkbox" />
      <button class="small" aria-expanded={isOpen} onClick={toggle}>
        Filter
      </button>
    </>
  );
  return (
    <Panel title={scope.group || scope.user ? "History" : "Events"} actions={actions}>
      {isOpen && (
        <div class="fields filters">
          <Field {...bind("since")} label="From" type="datetime-local" />
          <Field {...bind("until")} label="Until" type="datetime-local" />
          {!scope.user && <Field {...bind("user")} label="About the person" placeholder="engine-7" />}
          <Field {...bind("actor")} label="Done by" placeholder="desk-1" />
          {scope.group && query.until && <a href={href.past(scope.group, query.until)}>See the group at that time</a>}
        </div>
      )}
      <EventTable key={JSON.stringify(query)} query={query} />
    </Panel>
  );
}

function instantOf(localTime: string): string | undefined {
  const time = new Date(localTime);
  return isNaN(time.getTime()) ? undefined : time.toISOString();
}
