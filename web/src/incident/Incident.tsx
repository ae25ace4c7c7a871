import { useSession } from "../state/Session";
import { Temporaries } from "../temporary/Temporaries";
import { Finder } from "./Finder";
import { useShortcuts } from "./keys";
import { PlansPanel } from "./Plans";
import { RegroupPanel } from "./RegroupPanel";

/** The one screen of an incident: find groups, join them, and see what is joined. */
export function Incident() {
  const { may } = useSession();
  useShortcuts();
  return (
    <main class={may.review ? "incident" : "incident read-only"}>
      <h1 class="unseen">Groups and regrouping</h1>
      <Finder />
      {may.dispatch ? <RegroupPanel /> : may.review && <PlansPanel />}
      <Temporaries />
    </main>
  );
}
