import { useMemo, useState } from "preact/hooks";
import { newRequestId } from "../api/client";
import { invalid } from "../api/errors";
import type { Proposal } from "../api/proposal";
import type { Plan } from "../api/types";
import { useSession } from "../state/Session";
import { count, isolated, nameOf } from "../text/names";
import { ConfirmButton, Dialog, DialogButton, type Closable } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useAction } from "../ui/useAction";

interface SaveProps {
  proposal: Proposal;
  onChange: () => void;
}

export function SavePlan(props: SaveProps) {
  const dialog = (onClose: () => void) => <SaveDialog {...props} onClose={onClose} />;
  return <DialogButton class="small quiet" label="Save" subject="as a plan" dialog={dialog} />;
}

function SaveDialog({ proposal: { groups, settings }, onChange, onClose }: SaveProps & Closable) {
  const session = useSession();
  const [name, setName] = useState(settings?.displayName ?? "");
  const requestId = useMemo(newRequestId, [name]);
  const level = settings?.securityLevel ?? Infinity;
  const losers = groups.filter((id) => (session.find(id)?.securityLevel ?? 0) > level);
  const save = useAction(async () => {
    if (!name.trim()) throw invalid("displayName", "give the plan a name");
    const regroup = { ...settings, displayName: undefined, groups, keepSecurity: true, acceptLowerSecurity: losers };
    await session.api.POST("/v1/plans", {
      params: { query: { requestId } },
      body: { displayName: name.trim(), owner: session.caller.owners?.[0], regroup },
    });
    onChange();
    session.draft.clear();
  }, [name]);
  return (
    <Dialog
      title="Save as a plan"
      verb="Save plan"
      tone="primary"
      action={save}
      fields={["displayName"]}
      onClose={onClose}
    >
      <p>
        It keeps these {count(groups.length, "group")} and the options, and joins nothing until it is activated.{" "}
        {losers.length > 0 && <strong>{count(losers.length, "group")} will then lose security.</strong>}
      </p>
      <Field name="planName" label="Name" value={name} error={save.error?.about("displayName")} onChange={setName} />
    </Dialog>
  );
}

export function DeletePlan({ plan, onChange }: { plan: Plan; onChange: () => void }) {
  const { api, draft } = useSession();
  const remove = async () => {
    await api.DELETE("/v1/plans/{id}", { params: { path: { id: plan.id! } } });
    onChange();
    draft.plan.value = undefined;
  };
  return (
    <ConfirmButton
      class="small quiet"
      label="Delete"
      subject={nameOf(plan)}
      title={`Delete the plan ${isolated(nameOf(plan))}?`}
      verb="Delete plan"
      act={remove}
    >
      <p>It is deleted for every dispatcher. A temporary group that it has formed goes on.</p>
    </ConfirmButton>
  );
}
