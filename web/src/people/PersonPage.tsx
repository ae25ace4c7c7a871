import { useState } from "preact/hooks";
import { History } from "../history/History";
import { GroupState } from "../incident/GroupState";
import { usePeriods } from "../state/clock";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { Badge, Notice } from "../ui/Badge";
import { ConfirmButton, Dialog, DialogButton, type Closable } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Page, Panel } from "../ui/Page";
import { useAction } from "../ui/useAction";
import { useFirst } from "../ui/useFirst";
import { useLoad } from "../ui/useLoad";
import { loadPerson, type Person } from "./person";

const pollPeriod = 5000;

export function PersonPage({ id }: { id: string }) {
  const session = useSession();
  /** The last write from this page. It alone tells the state of someone who has no group. */
  const [written, setWritten] = useState<{ disabled: boolean }>();
  const { value: person, error } = useLoad(
    (signal) => loadPerson(session, id, signal),
    [written, usePeriods(pollPeriod)],
  );
  const isDisabled = person?.disabled ?? written?.disabled;
  const name = session.idOf(id);
  const subtitle = (
    <>
      {id}
      {isDisabled && <Badge tone="bad" icon="blocked" children="Disabled" />}
      {isDisabled && <bdi>{person?.reason}</bdi>}
    </>
  );
  const button = isDisabled ? (
    <Enable id={id} onDone={() => setWritten({ disabled: false })} />
  ) : (
    <DialogButton
      class="destructive"
      label="Disable"
      subject={name}
      dialog={(onClose) => <DisableDialog id={id} onDone={() => setWritten({ disabled: true })} onClose={onClose} />}
    />
  );
  return (
    <Page title={person?.name || name} subtitle={subtitle} actions={person && session.may.dispatch && button}>
      {error && <Notice tone="warn">{error.apartFrom(["member"]).join(" ") || error.about("member")}</Notice>}
      {person && <Groups person={person} />}
      {person && <History key={written} user={id} />}
    </Page>
  );
}

function Groups({ person }: { person: Person }) {
  const session = useSession();
  const { shown, more } = useFirst(person.groups);
  return (
    <Panel title="Groups" detail={person.groups.length}>
      <ul class="rows">
        {shown.map((group) => (
          <li key={group.id}>
            <a href={href.group(group.id)}>
              <bdi>{session.nameOf(group.id)}</bdi>
            </a>
            {person.affiliations.includes(group.id) && <Badge tone="good" icon="check" children="Affiliated" />}
            <GroupState group={session.groups.all.value.get(group.id) ?? group} />
          </li>
        ))}
      </ul>
      {shown.length === 0 && <p class="empty">Nobody with this ID is in a group. Check it: capitals count.</p>}
      {more}
    </Panel>
  );
}

interface Props {
  id: string;
  onDone: () => void;
}

function DisableDialog({ id, onDone, onClose }: Props & Closable) {
  const session = useSession();
  const [reason, setReason] = useState("");
  const disable = useAction(async () => {
    await session.api.POST("/v1/users/{id}:disable", { params: { path: { id } }, body: { reason: reason.trim() } });
    onDone();
  }, [reason]);
  const title = `Disable ${session.idOf(id)}?`;
  return (
    <Dialog title={title} verb="Disable" tone="danger" action={disable} fields={["reason"]} onClose={onClose}>
      <p>Their radio is shut out at once, their affiliations end, and their groups get new keys. They stay a member.</p>
      <Field
        name="reason"
        label="Reason"
        placeholder="Radio lost"
        value={reason}
        error={disable.error?.about("reason")}
        onChange={setReason}
      />
    </Dialog>
  );
}

function Enable({ id, onDone }: Props) {
  const session = useSession();
  const name = session.idOf(id);
  const enable = async () => {
    await session.api.POST("/v1/users/{id}:enable", { params: { path: { id } }, body: {} });
    onDone();
  };
  return (
    <ConfirmButton label="Enable" subject={name} title={`Enable ${name}?`} verb="Enable" act={enable}>
      <p>Every radio of theirs works again, a lost one too, unless its token has been revoked.</p>
    </ConfirmButton>
  );
}
