import { useEffect } from "preact/hooks";
import { GroupForm } from "../group/GroupForm";
import { GroupPage, MissingGroup } from "../group/GroupPage";
import { Incident } from "../incident/Incident";
import { route } from "../state/route";
import { SessionContext, useSession } from "../state/Session";
import { session } from "../state/signIn";
import { Banners } from "./Banners";
import { Header } from "./Header";
import { LinksPage } from "./LinksPage";
import { SignIn } from "./SignIn";

export function App() {
  const current = session.value;
  const isStale = current?.groups.staleSince.value !== undefined;
  useEffect(() => {
    document.title = `${isStale ? "Not live · " : ""}${current?.domain || "gms"} console`;
  }, [current, isStale]);
  if (!current) return <SignIn />;
  return (
    <SessionContext.Provider value={current}>
      <header>
        <Header />
        <Banners />
      </header>
      <Screen />
    </SessionContext.Provider>
  );
}

function Screen() {
  const { groups, may } = useSession();
  const at = route.value;
  if (at.page === "links" && may.dispatch) return <LinksPage />;
  if (at.page === "new" && may.administer) return <GroupForm />;
  if (!("id" in at)) return <Incident />;
  const group = groups.all.value.get(at.id);
  if (!group) return <MissingGroup id={at.id} />;
  if (at.page === "edit" && may.administer) return <GroupForm key={at.id} group={group} />;
  return <GroupPage key={at.id} group={group} />;
}
