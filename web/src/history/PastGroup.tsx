import { body } from "../api/client";
import type { Group } from "../api/types";
import { mainSettings } from "../group/GroupPage";
import { MemberList } from "../group/MemberList";
import { OffNetwork, OtherSettings } from "../group/SettingsPanels";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { nameOf } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { Facts, Page } from "../ui/Page";
import { useLoad } from "../ui/useLoad";
import { Restore } from "./Restore";

/** A group as it was. The time stays the text that the server gave: a Date would round it to before its event. */
export function PastGroup({ id, time }: { id: string; time: string }) {
  const session = useSession();
  const { api, may } = session;
  const { value, error } = useLoad(
    (signal) => body(api.GET("/v1/groups/{id}", { params: { path: { id }, query: { at: time } }, signal })),
    [],
  );
  const past = value as Group | undefined;
  const mayRestore = past && !past.temporary && may.edit(past);
  return (
    <Page
      title={past ? nameOf(past) : session.nameOf(id)}
      subtitle={id}
      actions={mayRestore && <Restore past={past} time={time} />}
    >
      <Notice tone="info" icon="clock">
        <strong>As it was at {timeOfDay(time)}.</strong> <a href={href.group(id)}>See it as it is now</a>
      </Notice>
      {error && <Notice tone="warn">{error.apartFrom().join(" ")}</Notice>}
      {past && <Contents past={past} />}
    </Page>
  );
}

function Contents({ past }: { past: Group }) {
  const session = useSession();
  if (session.may.borrows(past)) return <Facts class="panel figures" facts={mainSettings(past, true)} />;
  const constituents = past.temporary?.constituents?.map(({ id }) => session.nameOf(id!));
  const roster = { members: past.members ?? [], hasAll: true, hasAffiliation: false };
  return (
    <>
      <Facts
        class="panel figures"
        facts={[
          ...mainSettings(past, true),
          ["State", past.onNetwork?.disabled ? "Disabled" : undefined],
          ["Shared with", past.sharedWith?.join(", ")],
          ["Regrouped into", past.regroupedInto && session.nameOf(past.regroupedInto)],
          ["Joined", constituents?.join(", ")],
        ]}
      />
      <div class="columns">
        <div>
          {past.membersOmitted ? (
            <Notice tone="warn">Its members of that time cannot be shown here.</Notice>
          ) : (
            <MemberList group={past} roster={roster} isEditable={false} />
          )}
        </div>
        <div>
          {past.offNetwork && <OffNetwork group={past} />}
          <OtherSettings group={past} />
        </div>
      </div>
    </>
  );
}
