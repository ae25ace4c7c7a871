import { useState } from "preact/hooks";
import { body } from "../api/client";
import { ApiError } from "../api/errors";
import type { Member } from "../api/types";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { Dialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useAction } from "../ui/useAction";

interface Props {
  groupId: string;
  /** The member to edit. Without one, a member is added. */
  member?: Member;
  onClose: () => void;
}

const pathOf = (name: string) => `members[0].${name}`;

const refusal = (name: string, description: string) =>
  new ApiError({ violations: [{ field: pathOf(name), description }] });

const configuration = (member?: Member) => JSON.stringify({ ...member, affiliated: undefined });

export function MemberDialog({ groupId, member, onClose }: Props) {
  const { api, domain } = useSession();
  const [typed, setTyped] = useState({
    id: member?.id ?? "",
    displayName: member?.displayName ?? "",
    participantType: member?.participantType ?? "",
    priority: String(member?.priority ?? ""),
    required: member?.required ? "yes" : "",
    receiveOnly: member?.receiveOnly ? "yes" : "",
  });
  const save = useAction(async () => {
    const id = typed.id.trim();
    if (!/^\d{0,9}$/.test(typed.priority.trim())) throw refusal("priority", "must be a whole number");
    // Adding replaces a member's entry, so look at the one that is there now, and write only if that still holds.
    const params = { path: { id: groupId } };
    const { members, etag } = await body(api.GET("/v1/groups/{id}", { params }));
    const current = members?.find((other) => [id, `sip:${id}`, `sip:${id}@${domain}`].includes(other.id));
    if (!member && current) throw refusal("id", "is already a member");
    if (configuration(member) !== configuration(current)) throw new ApiError({ reason: "ETAG_MISMATCH" });
    const entry: Member = {
      ...member,
      id,
      displayName: typed.displayName.trim(),
      participantType: typed.participantType.trim(),
      priority: Number(typed.priority),
      required: !!typed.required,
      receiveOnly: !!typed.receiveOnly,
    };
    await api.POST("/v1/groups/{id}/members:add", { params, body: { members: [entry], etag } });
  });
  const bind = (name: keyof typeof typed) => ({
    name,
    value: typed[name],
    error: save.error?.about(pathOf(name)),
    onChange: (text: string) => setTyped((earlier) => ({ ...earlier, [name]: text })),
  });
  return (
    <Dialog
      title={member ? `Edit ${isolated(nameOf(member))}` : "Add a member"}
      verb={member ? "Save" : "Add"}
      tone="primary"
      action={save}
      fields={Object.keys(typed).map(pathOf)}
      onClose={onClose}
    >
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
