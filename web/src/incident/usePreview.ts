import { useEffect, useState } from "preact/hooks";
import { body } from "../api/client";
import { ApiError, asApiError } from "../api/errors";
import type { GroupFields, RegroupRequest } from "../api/types";
import type { RegroupOptions } from "../state/Draft";
import { useSession } from "../state/Session";
import { sleep } from "../state/sleep";

/** The group that a regroup would form, or why it would be refused. With neither, the answer is awaited. */
export interface Preview {
  group?: GroupFields;
  error?: ApiError;
}

const typingPause = 120;
/** A refusal may pass, such as while a partner is away, so it is asked about again. */
const retryDelay = 3000;

/** Returns the request that a draft stands for, or what is wrong with the numbers in it. */
export function requestOf(groups: string[], options: RegroupOptions): RegroupRequest | ApiError {
  const request: RegroupRequest = { groups, displayName: options.displayName.trim(), ttl: options.ttl || undefined };
  for (const field of ["priority", "securityLevel"] as const) {
    const text = options[field].trim();
    if (!/^\d{0,9}$/.test(text))
      return new ApiError({ violations: [{ field, description: "must be a whole number" }] });
    if (text) request[field] = Number(text);
  }
  return request;
}

/** Has the server rehearse a regroup. An answer is shown only for the very request and groups that it was about. */
export function usePreview(request: RegroupRequest | undefined, isPaused: boolean): Preview {
  const { api, groups, links } = useSession();
  const versions = request?.groups?.map((id) => groups.all.value.get(id)?.etag ?? links.shared.value.get(id));
  const subject = JSON.stringify([request, versions, links.down.value, groups.staleSince.value]);
  const [answer, setAnswer] = useState<Preview & { subject?: string }>({});

  useEffect(() => {
    if (!request || isPaused) return;
    const outdated = new AbortController();
    const { signal } = outdated;
    void (async () => {
      for (await sleep(typingPause, signal); !signal.aborted; await sleep(retryDelay, signal)) {
        const preview: Preview = await body(
          api.POST("/v1/groups:regroup", { body: { ...request, validateOnly: true }, signal }),
        ).then(
          (group) => ({ group }),
          (error) => ({ error: asApiError(error) }),
        );
        if (!signal.aborted) setAnswer({ ...preview, subject });
        if (preview.group) return;
      }
    })();
    return () => {
      outdated.abort();
      setAnswer({});
    };
  }, [subject, isPaused]);

  return answer.subject === subject ? answer : {};
}
