import { useState } from "preact/hooks";
import { body } from "../api/client";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { fullId } from "../text/names";
import { Badge, Notice } from "../ui/Badge";
import { Field } from "../ui/Field";
import { Page, Panel } from "../ui/Page";
import { useLoad } from "../ui/useLoad";

/** Finds a person by their ID, or among the profiles for a role that may read those. */
export function PeoplePage() {
  const { may, domain } = useSession();
  const [typed, setTyped] = useState("");
  const query = typed.trim();
  const open = (event: Event) => {
    event.preventDefault();
    if (query) location.hash = href.person(fullId(query, domain));
  };
  return (
    <Page title="Find a person" focus="input">
      <form class="panel find-person" role="search" onSubmit={open}>
        <Field
          name="person"
          label={may.readProfiles ? "MCPTT ID, or part of a profile's name" : "MCPTT ID"}
          placeholder="engine-7"
          value={typed}
          onChange={setTyped}
        />
        <button class="primary">Open this ID</button>
      </form>
      {may.readProfiles && query && <Profiles key={query} query={query} />}
    </Page>
  );
}

function Profiles({ query }: { query: string }) {
  const session = useSession();
  const params = { query: { query, pageSize: 50 } };
  const { value: page, error } = useLoad((signal) => body(session.api.GET("/v1/users", { params, signal })), []);
  return (
    <Panel title="Profiles" detail={page?.nextPageToken && "The first matches"}>
      {error && <Notice tone="warn">{error.message}</Notice>}
      <ul class="rows">
        {page?.users?.map((user) => (
          <li key={user.id}>
            <a href={href.person(user.id)}>{session.idOf(user.id)}</a>
            <bdi>{user.profileName}</bdi>
            <bdi class="muted">{user.organization}</bdi>
            {user.disabled && <Badge tone="bad" icon="blocked" children="Disabled" />}
          </li>
        ))}
      </ul>
      {page && !page.users && <p class="empty">No profile matches. A member needs none: open their ID.</p>}
    </Panel>
  );
}
