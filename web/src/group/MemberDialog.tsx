import { useState } from "preact/hooks";
import { invalid } from "../api/errors";
import { addMember, listMembers, updateMember } from "../api/members";
import type { Group, Member } from "../api/types";
import { useSession } from "../state/Session";
import { fullId, isolated, nameOf } from "../text/names";
import { Dialog, type Closable } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useAction } from "../ui/useAction";

interface Props extends Closable {
  group: Group;
  /** The member to edit. Without one, a member or a guest is added. */
  member?: Member;
}

function textsOf(member: Member | undefined) {
  return {
    id: member?.id ?? "",
    displayName: member?.displayName ?? "",
    participantType: member?.participantType ?? "",
    priority: String(member?.priority ?? ""),
    required: member?.required ? "yes" : "",
    receiveOnly: member?.receiveOnly ? "yes" : "",
  };
}

type Texts = ReturnType<typeof textsOf>;

const pathOf = (name: string) => `members[0].${name}`;

/** Returns the settings that were typed, and no others. */
function settingsOf({ displayName, participantType, priority, required, receiveOnly }: Partial<Texts>) {
  if (!/^\d{0,9}$/.test(priority?.trim() ?? "")) throw invalid(pathOf("priority"), "must be a whole number");
  return {
    ...(displayName !== undefined && { displayName: displayName.trim() }),
    ...(participantType !== undefined && { participantType: participantType.trim() }),
    ...(priority !== undefined && { priority: Number(priority) }),
    ...(required !== undefined && { required: !!required }),
    ...(receiveOnly !== undefined && { receiveOnly: !!receiveOnly }),
  };
}

export function MemberDialog({ group, member, onClose }: Props) {
  const { api, domain } = useSession();
  const [typed, setTyped] = useState<Partial<Texts>>({});
  const texts = { ...textsOf(member), ...typed };
  const save = useAction(async () => {
    const settings = settingsOf(typed);
    if (member) return updateMember(api, group.id, { ...settings, id: member.id });
    const id = fullId(texts.id, domain);
    const members = await listMembers(api, group.id);
    if (members.some((other) => other.id === id)) throw invalid(pathOf("id"), "is already a member");
    await addMember(api, group.id, { ...settings, id: texts.id.trim() });
  }, [typed]);
  const bind = (name: keyof Texts) => ({
    name,
    value: texts[name],
    error: save.error?.about(pathOf(name)),
    onChange: (text: string) => setTyped((earlier) => ({ ...earlier, [name]: text })),
  });
  const isGuest = !!group.temporary?.constituents;
  const addition = isGuest ? `Add a guest to ${isolated(nameOf(group))}` : "Add a member";
  return (
    <Dialog
      title={member ? `Edit ${isolated(nameOf(member))}` : addition}
      verb={member ? "Save" : "Add"}
      tone="primary"
      action={save}
      fields={Object.keys(texts).map(pathOf)}
      onClose={onClose}
    >
      {isGuest && <p>A guest is in this temporary group only, and in none of its groups.</p>}
      <div class="options member">
        <Field {...bind("id")} label="MCPTT ID" placeholder="engine-7" readOnly={!!member} />
        <Field {...bind("displayName")} label="Name" />
        <Field {...bind("participantType")} label="Participant type" />
        <Field {...bind("priority")} label="Priority" type="number" placeholder="0" />
        <Field {...bind("required")} label="Must acknowledge calls" type="checkbox" />
        <Field {...bind("receiveOnly")} label="Receive only" type="checkbox" />
      </div>
    </Dialog>
  );
}
