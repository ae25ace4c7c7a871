import { useState } from "preact/hooks";
import { invalid } from "../api/errors";
import type { Group } from "../api/types";
import { MemberDialog } from "../group/MemberDialog";
import { focusSearch } from "../incident/keys";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { ConfirmButton, Dialog, DialogButton, type Closable } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useAction } from "../ui/useAction";
import { LinkWarning } from "./Warnings";

/** The buttons of a temporary group. On its page, the list of members has that for guests. */
export function Actions({ group, isOnCard }: { group: Group; isOnCard?: boolean }) {
  const { may, draft } = useSession();
  const name = nameOf(group);
  const look = isOnCard ? "small quiet" : undefined;
  const isOfGroups = !!group.temporary?.constituents;
  const addGroups = () => {
    draft.addTo(group.id);
    if (isOnCard) focusSearch();
    else location.hash = href.incident;
  };
  return (
    <>
      {may.dispatch && isOfGroups && (
        <button class={look} aria-label={`Add groups to ${name}`} onClick={addGroups}>
          Add groups
        </button>
      )}
      {may.editMembers(group) && isOfGroups && isOnCard && (
        <DialogButton
          class={look}
          label="Add guest"
          subject={`to ${name}`}
          dialog={(onClose) => <MemberDialog group={group} onClose={onClose} />}
        />
      )}
      {may.manage(group) && (
        <DialogButton
          class={look}
          label="Rename"
          subject={name}
          dialog={(onClose) => <RenameDialog group={group} onClose={onClose} />}
        />
      )}
      {(may.manage(group) || may.leave(group)) && <TearDown group={group} size={isOnCard ? "small" : ""} />}
    </>
  );
}

function RenameDialog({ group, onClose }: { group: Group } & Closable) {
  const { api } = useSession();
  const [name, setName] = useState(group.displayName ?? "");
  const rename = useAction(async () => {
    if (!name.trim()) throw invalid("displayName", "give it a name");
    await api.PATCH("/v1/groups/{id}", { params: { path: { id: group.id } }, body: { displayName: name.trim() } });
  }, [name]);
  const title = `Rename ${isolated(nameOf(group))}`;
  return (
    <Dialog title={title} verb="Rename" tone="primary" action={rename} fields={["displayName"]} onClose={onClose}>
      <Field name="newName" label="Name" value={name} error={rename.error?.about("displayName")} onChange={setName} />
      <LinkWarning group={group}>There it keeps its name until the link is back.</LinkWarning>
    </Dialog>
  );
}

/** Only the system that formed a temporary group can end it. Any other can take all of its own groups out. */
function TearDown({ group, size }: { group: Group; size: string }) {
  const session = useSession();
  const { api, domain, links } = session;
  const primary = group.temporary?.primaryDomain;
  const verb = primary === domain ? "Tear down" : "Leave";
  const isCutOff = session.partnersOf(group).some((partner) => links.isDown(partner));
  const where = isCutOff ? "here, and in the agencies that can be reached" : "in every agency";
  return (
    <ConfirmButton
      class={`destructive ${size}`}
      label={verb}
      subject={nameOf(group)}
      title={`${verb} ${isolated(nameOf(group))}?`}
      verb={verb}
      act={() => api.DELETE("/v1/groups/{id}", { params: { path: { id: group.id }, query: { temporaryOnly: true } } })}
    >
      {primary === domain ? (
        <p>It ends {where}. Its members keep their own groups, and stop hearing the others.</p>
      ) : (
        <p>
          All of our groups are withdrawn, and stop hearing the others. {primary} formed it, and keeps it if two groups
          are left.
        </p>
      )}
      <LinkWarning group={group}>There it goes on unchanged until the link is back.</LinkWarning>
      {(group.emergency || group.callOngoing) && (
        <p>
          <strong>{group.emergency ? "An emergency" : "A call"} is going on in it now.</strong>
        </p>
      )}
    </ConfirmButton>
  );
}
