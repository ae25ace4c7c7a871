import { useEffect } from "preact/hooks";
import { GroupForm } from "../group/GroupForm";
import { GroupPage, MissingGroup } from "../group/GroupPage";
import { HistoryPage } from "../history/History";
import { PastGroup } from "../history/PastGroup";
import { Incident } from "../incident/Incident";
import { PeoplePage } from "../people/PeoplePage";
import { PersonPage } from "../people/PersonPage";
import { route } from "../state/route";
import { SessionContext, useSession } from "../state/Session";
import { session } from "../state/signIn";
import { leaving, unsaved } from "../state/unsaved";
import { Confirmation } from "../ui/Dialog";
import { Banners } from "./Banners";
import { Emergencies, useEmergencies } from "./Emergencies";
import { Header } from "./Header";
import { LinksPage } from "./LinksPage";
import { SignIn } from "./SignIn";

export function App() {
  const current = session.value;
  if (!current) return <SignIn />;
  return (
    <SessionContext.Provider value={current}>
      <Title />
      <header>
        <Header />
        <Emergencies />
        <Banners />
      </header>
      <Screen />
      {leaving.value && <DiscardDialog go={leaving.value} />}
    </SessionContext.Provider>
  );
}

/** A tab that is in the background still says what is wrong. */
function Title() {
  const { groups, domain } = useSession();
  const isStale = groups.staleSince.value !== undefined;
  const title = [isStale && "Not live", useEmergencies().length > 0 && "EMERGENCY", `${domain || "gms"} console`]
    .filter(Boolean)
    .join(" · ");
  useEffect(() => {
    document.title = title;
    return () => void (document.title = "gms console");
  }, [title]);
  return null;
}

function Screen() {
  const { groups, may } = useSession();
  const at = route.value;
  if (at.page === "links" && may.review) return <LinksPage />;
  if (at.page === "new" && may.administer) return <GroupForm />;
  if (at.page === "history" && may.review) return <HistoryPage />;
  if (at.page === "people" && may.review) return <PeoplePage />;
  if (at.page === "person") return may.review ? <PersonPage key={at.id} id={at.id} /> : <Incident />;
  if (at.page === "past" && may.review) return <PastGroup key={at.id + at.time} id={at.id} time={at.time} />;
  if (!("id" in at)) return <Incident />;
  const group = groups.all.value.get(at.id);
  if (!group) return <MissingGroup key={at.id} id={at.id} />;
  if (at.page === "edit" && may.edit(group)) return <GroupForm key={at.id} group={group} />;
  return <GroupPage key={at.id} group={group} />;
}

function DiscardDialog({ go }: { go: () => void }) {
  const close = () => (leaving.value = undefined);
  const discard = async () => {
    unsaved.value = {};
    close();
    go();
  };
  return (
    <Confirmation title="Discard your edits?" verb="Discard" act={discard} onClose={close}>
      <p>What you have typed in the form is not saved.</p>
    </Confirmation>
  );
}
