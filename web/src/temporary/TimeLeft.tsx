import { useState } from "preact/hooks";
import type { Group } from "../api/types";
import { now } from "../state/clock";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { span, timeOfDay } from "../text/time";
import { Badge } from "../ui/Badge";
import { Dialog, DialogButton, type Closable } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useAction } from "../ui/useAction";
import { timeLimits } from "./timeLimits";
import { LinkWarning } from "./Warnings";

const endsSoon = 5 * 60_000;

const timeLeft = (group: Group) => Date.parse(group.temporary?.expireTime ?? "") - now.value;

/** The time that a temporary group has left, and the button that gives it more. */
export function TimeLeft({ group }: { group: Group }) {
  const { may } = useSession();
  const end = group.temporary?.expireTime;
  if (!end) return <span class="second">No time limit</span>;
  const left = timeLeft(group);
  const isSoon = left < endsSoon;
  const overdue = group.emergency ? "Ends after the emergency" : group.callOngoing ? "Ends after the call" : "Ending";
  return (
    <div class="time-left">
      <span title={`Ends at ${timeOfDay(end)}`}>
        <Badge tone={isSoon ? "warn" : "plain"} icon={isSoon ? "warning" : "clock"}>
          {left > 0 ? `${span(left)} left` : overdue}
        </Badge>
      </span>
      {may.manage(group) && (
        <DialogButton
          class={isSoon ? "small" : "small quiet"}
          label="Extend"
          subject={nameOf(group)}
          dialog={(onClose) => <ExtendDialog group={group} onClose={onClose} />}
        />
      )}
    </div>
  );
}

const millisecondsOf = (ttl: string) => parseInt(ttl) * 1000;

function ExtendDialog({ group, onClose }: { group: Group } & Closable) {
  const { api } = useSession();
  // The API counts from now, so a limit that is less than the time left would shorten it.
  const longer = timeLimits.filter(([ttl]) => millisecondsOf(ttl) > timeLeft(group));
  const [chosen, setChosen] = useState<string>();
  const worthwhile = longer.find(([ttl]) => millisecondsOf(ttl) > Math.max(0, timeLeft(group)) + 30 * 60_000);
  const [suggested] = useState(worthwhile?.[0] ?? "");
  const ttl = chosen ?? suggested;
  const extend = useAction(() => {
    const request = ttl ? { ttl } : { unlimited: true };
    return api.POST("/v1/groups/{id}:extend", { params: { path: { id: group.id } }, body: request });
  }, [ttl]);
  return (
    <Dialog title={`Extend ${isolated(nameOf(group))}`} verb="Extend" tone="primary" action={extend} onClose={onClose}>
      <Field
        name="extension"
        label="Time left, from now"
        choices={[...longer, ["", "No time limit"]]}
        hint={
          ttl
            ? `It then ends at ${timeOfDay(now.value + millisecondsOf(ttl))}.`
            : "It then lasts until it is torn down."
        }
        value={ttl}
        onChange={setChosen}
      />
      <LinkWarning group={group}>There it may end at the old time. They join again when the link is back.</LinkWarning>
    </Dialog>
  );
}
