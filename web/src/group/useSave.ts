import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { body, newRequestId } from "../api/client";
import { ApiError, undefinedIf } from "../api/errors";
import type { Group, GroupFields } from "../api/types";
import { fragment, href } from "../state/route";
import { useSession } from "../state/Session";
import { unsaved } from "../state/unsaved";
import { useAction } from "../ui/useAction";
import { conflictsOf } from "./conflicts";
import { edited, patchOf, textOf, type Edits } from "./edits";

const maxAttempts = 5;

/** Saves the edits of the group form: to a group, or with none as a new one. */
export function useSave(group: Group | undefined) {
  const { api, groups } = useSession();
  const edits = unsaved.value;
  /** A version that the stream may have yet to deliver. */
  const [reread, setReread] = useState<Group>();
  const latest = group && reread && Date.parse(reread.updateTime!) > Date.parse(group.updateTime!) ? reread : group;
  /** The edits at the last press of Save. */
  const [tried, setTried] = useState<Edits>({});
  /** What the last save that was sent would make of the group. */
  const [sent, setSent] = useState<GroupFields>();
  /** What else a save would do, while the person is asked about it. */
  const [warnings, setWarnings] = useState<string[]>();
  const accepted = useRef<string[]>([]);
  const requestId = useMemo(newRequestId, [edits]);
  const [page] = useState(fragment.peek());

  async function read(id: string): Promise<Group> {
    const params = { path: { id }, query: { excludeMembers: true } };
    const current = (await body(api.GET("/v1/groups/{id}", { params }))) as Group;
    setReread(current);
    return current;
  }
  useLayoutEffect(() => void (group && read(group.id).catch(() => undefined)), []);

  /** Returns nothing if the person has a conflict or a warning to decide on first. */
  async function update(current: Group): Promise<GroupFields | undefined> {
    const changes = patchOf(edits);
    const patch = (query: { validateOnly?: boolean; requestId?: string }) => {
      const params = { path: { id: current.id }, query };
      const request = api.PATCH("/v1/groups/{id}", { params, body: { ...changes, etag: current.etag } });
      return body(request).catch(undefinedIf("ETAG_MISMATCH"));
    };
    if (edited(edits).length === 0) return current;
    for (let attempt = 0; attempt < maxAttempts; attempt++) {
      if (conflictsOf(edits, current, sent).length > 0) return undefined;
      const expected = await patch({ validateOnly: true });
      if (expected?.warnings?.some((warning) => !accepted.current.includes(warning))) {
        setWarnings(expected.warnings);
        return undefined;
      }
      if (expected) setSent(expected);
      const saved = expected && (await patch({ requestId: newRequestId() }));
      if (saved) return saved;
      setSent(sent);
      current = await read(current.id);
    }
    throw new ApiError({ message: "others keep changing this group; save again" });
  }

  function create(): Promise<GroupFields> {
    const request = { ...patchOf(edits), id: edits.id?.text.trim() };
    return body(api.POST("/v1/groups", { params: { query: { requestId } }, body: request }));
  }

  function close(id: string): void {
    if (fragment.peek() !== page) return;
    unsaved.value = {};
    location.replace(href.group(id));
  }

  const action = useAction(async () => {
    setTried(edits);
    const saved = (await (latest ? update(latest) : create())) as Group | undefined;
    if (!saved) return;
    await groups.delivered(saved);
    close(saved.id);
  });

  // When the answer is lost, the group itself shows whether the save went through.
  const isUnanswered = action.error?.reason === "NO_ANSWER" && tried === edits;
  const isSaved = isUnanswered && latest && sent && edited(edits).every((s) => textOf(latest, s) === textOf(sent, s));
  useLayoutEffect(() => void (isSaved && close(latest.id)), [isSaved]);

  return {
    ...action,
    latest,
    tried,
    conflicts: latest && !action.busy ? conflictsOf(edits, latest, sent) : [],
    warnings,
    dismissWarnings: () => setWarnings(undefined),
    acceptWarnings() {
      accepted.current = warnings ?? [];
      setWarnings(undefined);
      return action.run();
    },
  };
}
