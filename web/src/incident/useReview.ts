import { useEffect, useState } from "preact/hooks";
import { asApiError, type ApiError } from "../api/errors";
import { preview, type Outcome, type Proposal } from "../api/proposal";
import { useSession } from "../state/Session";
import { sleep } from "../state/sleep";

/** What a proposal would do, or why it would be refused. With neither, the answer is awaited. */
export interface Review {
  outcome?: Outcome;
  error?: ApiError;
}

const typingPause = 120;
/** A refusal may pass, such as while a partner is away, so it is asked about again. */
const retryDelay = 3000;

/** Has the server check a proposal. An answer is returned only while all that it was about stays the same. */
export function useReview(proposal: Proposal | undefined): Review {
  const { api, groups, links, joinedTo } = useSession();
  const versions = proposal?.groups.map((id) => [
    groups.all.value.get(id)?.etag ?? links.shared.value.get(id),
    joinedTo.value.get(id)?.id,
  ]);
  const into = groups.all.value.get(proposal?.into ?? "");
  const subject = JSON.stringify([proposal, versions, into, links.down.value, groups.staleSince.value]);
  const [answer, setAnswer] = useState<Review & { subject?: string }>({});

  async function ask(about: Proposal, outdated: AbortSignal) {
    await sleep(typingPause, outdated);
    while (!outdated.aborted) {
      const review: Review = await preview(api, about, outdated).then(
        (outcome) => ({ outcome }),
        (error) => ({ error: asApiError(error) }),
      );
      if (!outdated.aborted) setAnswer({ ...review, subject });
      if (review.outcome) return;
      await sleep(retryDelay, outdated);
    }
  }

  useEffect(() => {
    if (!proposal) return;
    const outdated = new AbortController();
    void ask(proposal, outdated.signal);
    return () => {
      outdated.abort();
      setAnswer({});
    };
  }, [subject]);

  return answer.subject === subject ? answer : {};
}
