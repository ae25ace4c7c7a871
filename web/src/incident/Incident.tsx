import { useSession } from "../state/Session";
import { Finder } from "./Finder";
import { useShortcuts } from "./keys";
import { RegroupPanel } from "./RegroupPanel";
import { Temporaries } from "./Temporaries";

/** The one screen of an incident: find groups, join them, and see what is joined. */
export function Incident() {
  const { may } = useSession();
  useShortcuts();
  return (
    <main class={may.dispatch ? "incident" : "incident read-only"}>
      <h1 class="unseen">Groups and regrouping</h1>
      <Finder />
      {may.dispatch && <RegroupPanel />}
      <Temporaries />
    </main>
  );
}
