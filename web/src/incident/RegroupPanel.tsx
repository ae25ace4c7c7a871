import { ApiError } from "../api/errors";
import { useSession } from "../state/Session";
import { isolated, nameOf } from "../text/names";
import { Icon } from "../ui/Icon";
import { Panel } from "../ui/Page";
import { Decision } from "./Decision";
import { focusSearch } from "./keys";
import { Options, Picks } from "./Picks";
import { DeletePlan, SavePlan } from "./PlanButtons";
import { PlanList, usePlans } from "./Plans";
import { proposalOf } from "./proposalOf";
import { useReview, type Review } from "./useReview";

/** What is about to be joined: the ticked groups or a plan. While there is neither, it lists the plans. */
export function RegroupPanel() {
  const session = useSession();
  const { draft } = session;
  const plans = usePlans();
  const plan = plans.all.find(({ id }) => id === draft.plan.value);
  const into = plan ? undefined : draft.into.value;
  const picks = draft.picks.value;

  const parsed = proposalOf(session, plan);
  const proposal = parsed instanceof ApiError ? undefined : parsed;
  const isBusy = !!draft.press.value && !draft.press.value.error;
  const checked = useReview(isBusy ? undefined : proposal);
  const review: Review = parsed instanceof ApiError ? { error: parsed } : checked;
  const isForming = !plan && !into && picks.length > 0;

  const dismiss = () => {
    if (plan) draft.plan.value = undefined;
    else if (into) draft.into.value = undefined;
    else draft.clear();
    focusSearch();
  };
  const actions = (
    <>
      {plan && <DeletePlan plan={plan} onChange={plans.reload} />}
      {proposal?.settings && <SavePlan proposal={proposal} onChange={plans.reload} />}
      {(plan || into || isForming) && (
        <button class="small quiet" onClick={dismiss}>
          {isForming ? "Clear" : "Cancel"}
        </button>
      )}
    </>
  );
  const target = into && session.find(into) && `to ${isolated(session.nameOf(into))}`;
  return (
    <Panel
      title={plan ? "Plan" : into ? "Add groups" : "Regroup"}
      class="regroup"
      detail={plan ? isolated(nameOf(plan)) : target || (isForming && `${picks.length} ticked`)}
      actions={actions}
    >
      <div class="scroll" tabIndex={plan ? 0 : undefined}>
        {plan || into || isForming ? (
          <Picks ids={plan ? proposal!.groups : picks} error={review.error} canUntick={!plan} />
        ) : (
          <>
            <p class="empty">
              <Icon name="join" />
              Tick two or more groups, ours or partners', to join them in a temporary group.
            </p>
            {plans.all.length > 0 && <h3 class="plans-title">Plans</h3>}
            <PlanList plans={plans} />
          </>
        )}
      </div>
      {isForming && <Options error={review.error} />}
      <Decision proposal={proposal} review={review} verb={plan ? "Activate" : into ? "Add" : "Regroup"} />
    </Panel>
  );
}
