import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { asApiError } from "../api/errors";
import { carryOut, type Outcome, type Proposal } from "../api/proposal";
import { now } from "../state/clock";
import type { Press } from "../state/Draft";
import { useSession, type Session } from "../state/Session";
import { count } from "../text/names";
import { timeOfDay } from "../text/time";
import { Notice } from "../ui/Badge";
import { confirmId, focusSearch } from "./keys";
import { Refusal, Result } from "./Review";
import type { Review } from "./useReview";

interface Props {
  proposal: Proposal | undefined;
  review: Review;
  /** The word on the button. */
  verb: string;
}

/** The review of a proposal, and the button that carries it out. */
export function Decision({ proposal, review, verb }: Props) {
  const session = useSession();
  const { draft } = session;
  const { outcome } = review;
  const subject = JSON.stringify(proposal);
  const press = draft.press.value;
  const isBusy = !!press && !press.error;
  const failed = press?.error && JSON.stringify(press.proposal) === subject ? press : undefined;
  const isUnanswered = failed?.error?.reason === "NO_ANSWER";
  const isInDoubt = isUnanswered && !settles(review, failed, session);
  const isHarmful = !!outcome && (outcome.losers.length > 0 || outcome.cutsOffRadios);

  // A press during the check waits for it, and goes ahead only if the review has nothing to accept.
  const [isWaiting, setWaiting] = useState(false);
  useLayoutEffect(() => setWaiting(false), [subject]);
  useEffect(() => {
    if (!isWaiting || !(outcome || review.error)) return;
    setWaiting(false);
    if (proposal && outcome && !isHarmful) void send(session, proposal, outcome);
  }, [isWaiting, outcome, review.error]);
  const confirm = () => {
    if (!proposal || isBusy || review.error) return;
    if (outcome) void send(session, proposal, outcome);
    else setWaiting(true);
  };

  // A refusal by the review is current, and so takes the place of the press's.
  useLayoutEffect(() => {
    if (review.error && failed && !isUnanswered) draft.press.value = undefined;
  }, [review.error, failed]);
  useLayoutEffect(() => void (document.activeElement?.id === confirmId && focusSearch()), [draft.completions.value]);

  function label(): string {
    if (isBusy) return "Regrouping…";
    if (isWaiting) return `${verb} after the check…`;
    if (outcome?.cutsOffRadios) return `${verb} and turn protection on`;
    if (isHarmful) return `${verb} with lower security`;
    return proposal && !proposal.plan ? `${verb} ${count(proposal.groups.length, "group")}` : verb;
  }

  return (
    <div class="decision">
      <div id="outcome" aria-live="polite">
        {failed && !review.error && !isInDoubt && (
          <p class="muted">The press at {timeOfDay(failed.time)} changed nothing. This is how things stand now:</p>
        )}
        {isInDoubt ? (
          <Notice tone="warn" icon="clock">
            <strong>No answer to the press at {timeOfDay(failed.time)}.</strong> It may have worked. This screen will
            show that when the server is back.
          </Notice>
        ) : review.error ? (
          <Refusal error={review.error} verb={verb} />
        ) : outcome ? (
          <Result outcome={outcome} into={proposal?.into} />
        ) : (
          !isBusy && <p class="muted">{proposal ? "Checking…" : hint(session)}</p>
        )}
      </div>
      <button
        id={confirmId}
        class={isHarmful ? "caution large" : "primary large"}
        aria-disabled={!outcome}
        aria-describedby="outcome"
        onKeyDown={(event) => event.repeat && event.key === "Enter" && event.preventDefault()}
        onClick={confirm}
        onBlur={() => setWaiting(false)}
      >
        {label()}
      </button>
    </div>
  );
}

function hint({ draft }: Session): string {
  if (draft.into.value) return "Tick the groups to add.";
  return draft.picks.value.length > 0 ? "Tick at least one more group." : "";
}

/** Within this time of a press, the stream has either told of its outcome or been marked as not live. */
const settlingTime = 40_000;

/** Reports whether a review shows that a press, whose answer was lost, changed nothing. */
function settles({ outcome, error }: Review, { proposal, time }: Press, { joinedTo, groups }: Session): boolean {
  if (!error || error.reason === "NO_ANSWER") return !!outcome;
  const isTaken = error.violations.some(({ reason }) => reason === "ALREADY_REGROUPED" || reason === "BEING_REGROUPED");
  if (!isTaken || proposal.groups.some((id) => joinedTo.value.has(id))) return true;
  // The groups may have been taken by this very press.
  return groups.staleSince.value === undefined && now.value - time > settlingTime;
}

async function send({ api, draft }: Session, proposal: Proposal, accepted: Outcome): Promise<void> {
  const press: Press = { proposal, time: now.peek(), query: draft.query.peek() };
  draft.press.value = press;
  const error = await carryOut(api, proposal, accepted).then(() => undefined, asApiError);
  if (draft.press.peek() !== press) return; // The stream has already told of its success.
  if (error) draft.press.value = { ...press, error };
  else draft.complete(press);
}
