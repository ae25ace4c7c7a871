import type { Group } from "../api/types";
import { useSession } from "../state/Session";
import { Badge, Notice } from "../ui/Badge";
import { Facts, Panel } from "../ui/Page";
import { wordsOf } from "./edits";
import { sections, type Setting } from "./settings";

function factsOf(group: Group, shown: Setting[]): [string, string | undefined][] {
  return shown.map((setting) => [setting.label, wordsOf(group, setting) || undefined]);
}

export function OffNetwork({ group }: { group: Group }) {
  const session = useSession();
  const { disabled, state, pendingReason, pppp = {} } = group.offNetwork!;
  if (disabled) {
    return (
      <Panel title="Off-network">
        <p class="empty">This group is for on-network use only.</p>
      </Panel>
    );
  }
  const ready = (
    <Badge tone="good" icon="check">
      Ready
    </Badge>
  );
  const calls = [
    ["Emergency", pppp.emergencySignalling, pppp.emergencyMedia],
    ["Imminent peril", pppp.imminentPerilSignalling, pppp.imminentPerilMedia],
    ["Normal", pppp.signalling, pppp.media],
  ];
  return (
    <Panel title="Off-network" actions={state === "READY" && ready}>
      {state === "PENDING" && (
        <Notice tone="warn" icon="clock">
          <strong>Pending.</strong> Radios cannot use this group off-network yet.{" "}
          {pendingReason && session.inPlainWords(pendingReason)}
        </Notice>
      )}
      <Facts
        class="settings"
        facts={factsOf(
          group,
          sections.offNetwork.filter(({ kind }) => kind !== "checkbox"),
        )}
      />
      <table class="pppp">
        <thead>
          <tr>
            <th>PPPP (1 is highest)</th>
            <th class="number">Signalling</th>
            <th class="number">Media</th>
          </tr>
        </thead>
        <tbody>
          {calls.map(([call, signalling, media]) => (
            <tr>
              <th scope="row">{call}</th>
              <td class="number">{signalling}</td>
              <td class="number">{media}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </Panel>
  );
}

/** These are at the head of the page. */
const inSummary = ["displayName", "priority", "securityLevel", "sharedWith", "protectMedia", "onNetwork.disabled"];

export function OtherSettings({ group }: { group: Group }) {
  const shown = [...sections.general, ...sections.onNetwork].filter(({ path }) => !inSummary.includes(path));
  return (
    <Panel title="Settings">
      <Facts class="settings" facts={factsOf(group, shown)} />
    </Panel>
  );
}
