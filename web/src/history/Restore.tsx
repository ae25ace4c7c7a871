import { useMemo } from "preact/hooks";
import { body, newRequestId } from "../api/client";
import type { Group, Member } from "../api/types";
import { differences, wordsOf } from "../group/edits";
import { labelOf } from "../group/settings";
import { href } from "../state/route";
import { useSession } from "../state/Session";
import { count, isolated, nameOf } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { Dialog, DialogButton, type Closable } from "../ui/Dialog";
import { useAction } from "../ui/useAction";
import { useLoad } from "../ui/useLoad";

interface Props {
  past: Group;
  /** Left out, a deleted group comes back as it last was. */
  time?: string;
}

export function Restore(props: Props) {
  const dialog = (onClose: () => void) => <RestoreDialog {...props} onClose={onClose} />;
  return <DialogButton label="Restore" subject={nameOf(props.past)} dialog={dialog} />;
}

/** Offers to restore a group that is gone, if the server says that it can. */
export function RestoreDeleted({ id }: { id: string }) {
  const { api } = useSession();
  const request = { params: { path: { id } }, body: { validateOnly: true } };
  const { value } = useLoad((signal) => body(api.POST("/v1/groups/{id}:restore", { ...request, signal })), []);
  return value ? <Restore past={value as Group} /> : null;
}

function RestoreDialog({ past, time, onClose }: Props & Closable) {
  const { api, groups } = useSession();
  const params = { path: { id: past.id } };
  const live = groups.all.value.get(past.id);
  const { value: current } = useLoad(
    async (signal) => live && ((await body(api.GET("/v1/groups/{id}", { params, signal }))) as Group),
    [live?.etag],
  );
  const etag = (current ?? live)?.etag;
  const requestId = useMemo(newRequestId, [etag]);
  const restore = useAction(async () => {
    const restored = await body(api.POST("/v1/groups/{id}:restore", { params, body: { at: time, etag, requestId } }));
    await groups.delivered(restored as Group);
    location.hash = href.group(past.id);
  }, [etag]);
  const title = `Restore ${isolated(nameOf(past))}?`;
  return (
    <Dialog title={title} verb="Restore" tone="danger" action={restore} onClose={onClose}>
      <p>
        Its settings and its {count(past.memberCount ?? 0, "member")} come back as they{" "}
        {time ? `were at ${timeOfDay(time)}` : "last were"}. Old keys and affiliations do not.
      </p>
      {current && <Differences current={current} past={past} />}
    </Dialog>
  );
}

function Differences({ current, past }: { current: Group; past: Group }) {
  const session = useSession();
  const onlyIn = (some: Member[] = [], others: Member[] = []) => {
    const ids = new Set(others.map(({ id }) => id));
    return some.filter(({ id }) => !ids.has(id)).length;
  };
  const added = onlyIn(past.members, current.members);
  const removed = onlyIn(current.members, past.members);
  const temporary = session.joinedTo.value.get(current.id);
  const primary = temporary?.temporary?.primaryDomain ?? "";
  const withdraws = past.onNetwork?.disabled || (primary !== session.domain && !past.sharedWith?.includes(primary));
  return (
    <>
      <ul>
        {differences(current, past).map((setting) => (
          <li key={setting.path}>
            {labelOf(setting.path)}: <bdi>{wordsOf(current, setting) || "not set"}</bdi> →{" "}
            <bdi>{wordsOf(past, setting) || "not set"}</bdi>
          </li>
        ))}
        {added > 0 && <li>Adds {count(added, "member")}</li>}
        {removed > 0 && <li>Removes {count(removed, "member")}</li>}
      </ul>
      {temporary && withdraws && (
        <Notice tone="warn">
          This withdraws the group from <bdi>{nameOf(temporary)}</bdi>, which may then end.
        </Notice>
      )}
    </>
  );
}
