import { useLayoutEffect, useState } from "preact/hooks";
import { everyPage } from "../api/client";
import type { ApiError } from "../api/errors";
import type { Plan } from "../api/types";
import { usePeriods } from "../state/clock";
import { useSession, type Session } from "../state/Session";
import { nameOf } from "../text/names";
import { timeOfDay } from "../text/time";
import { Badge, Notice } from "../ui/Badge";
import { Panel } from "../ui/Page";
import { useLoad } from "../ui/useLoad";
import { focusConfirm } from "./keys";

/** Plans are not in the event stream, and reading one asks its partners. */
const pollPeriod = 10_000;
const shortcuts = 9;

interface Plans {
  all: Plan[];
  error?: ApiError;
  reload(): void;
}

/** Keeps the plans current, and lets Alt and a digit choose one of the first. */
export function usePlans(): Plans {
  const session = useSession();
  const { api, joinedTo, links, may } = session;
  const [writes, setWrites] = useState(0);
  const taken = [...joinedTo.value.keys()].join(" ");
  const { value: all = [], error } = useLoad(
    (signal) =>
      everyPage(
        (pageToken) => api.GET("/v1/plans", { params: { query: { pageToken } }, signal }),
        (page) => page.plans,
      ),
    [writes, taken, links.down.value, usePeriods(pollPeriod)],
  );
  useLayoutEffect(() => {
    const onKeyDown = (event: KeyboardEvent) => {
      // The code names the key whatever it types, and AltGr, which types, also holds Ctrl.
      const plan = all[Number(/^Digit([1-9])$/.exec(event.code)?.[1]) - 1];
      if (!plan || !event.altKey || event.ctrlKey || !may.dispatch || document.querySelector("dialog[open]")) return;
      event.preventDefault();
      choose(session, plan);
    };
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, [all]);
  return { all, error, reload: () => setWrites((n) => n + 1) };
}

function choose({ draft }: Session, plan: Plan): void {
  draft.plan.value = plan.id;
  focusConfirm();
}

/** For those who read plans and cannot regroup. */
export function PlansPanel() {
  const plans = usePlans();
  return (
    <Panel title="Plans" class="regroup">
      <div class="scroll" tabIndex={0}>
        <PlanList plans={plans} />
        {plans.all.length === 0 && !plans.error && <p class="empty">No plans.</p>}
      </div>
    </Panel>
  );
}

export function PlanList({ plans: { all, error } }: { plans: Plans }) {
  return (
    <>
      {error && <Notice tone="warn">The plans cannot be read. {error.message}</Notice>}
      <ul class="plans">
        {all.map((plan, i) => (
          <PlanItem key={plan.id} plan={plan} number={i + 1} isCurrent={!error} />
        ))}
      </ul>
    </>
  );
}

function PlanItem({ plan, number, isCurrent }: { plan: Plan; number: number; isCurrent: boolean }) {
  const session = useSession();
  const { may } = session;
  const name = <bdi class="clip">{nameOf(plan)}</bdi>;
  const problems = plan.temporaryGroup || !isCurrent ? [] : (plan.problems ?? []);
  const notes = [
    ...problems.map((problem) => session.inPlainWords(problem)),
    plan.startState === "SCHEDULED" && `Starts by itself at ${timeOfDay(plan.startTime!)}.`,
    plan.startState === "FAILED" && `It failed to start at ${timeOfDay(plan.startTime!)}.`,
  ];
  return (
    <li>
      <div>
        {may.dispatch ? (
          <button class="small" aria-label={`Review the plan ${nameOf(plan)}`} onClick={() => choose(session, plan)}>
            {name}
          </button>
        ) : (
          name
        )}
        {may.dispatch && number <= shortcuts && <kbd class="second">Alt {number}</kbd>}
        {isCurrent && <Readiness plan={plan} />}
      </div>
      <p class="second">{notes.filter(Boolean).join(" ")}</p>
    </li>
  );
}

function Readiness({ plan }: { plan: Plan }) {
  if (plan.temporaryGroup) return <Badge tone="info" icon="join" children="Active" />;
  if (plan.ready) return <Badge tone="good" icon="check" children="Ready" />;
  return <Badge tone="warn" icon="warning" children="Not ready" />;
}
