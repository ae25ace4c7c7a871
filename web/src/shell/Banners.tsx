import { now } from "../state/clock";
import { goToProvider, provider } from "../state/provider";
import { href, route } from "../state/route";
import { useSession } from "../state/Session";
import { span, timeOfDay } from "../text/time";
import { Icon } from "../ui/Icon";

/** Nobody should be surprised by the end of their sign-in in the middle of an incident. */
const expiryWarning = 30 * 60_000;

export function Banners() {
  const { groups, links, caller } = useSession();
  const staleSince = groups.staleSince.value;
  const [problem, ...others] = links.status.value?.problems ?? [];
  const signedInFor = Date.parse(caller.expireTime ?? "") - now.value;
  const renewAt = caller.tokenId ? undefined : provider.value;
  return (
    <>
      {staleSince !== undefined && (
        <p class="banner stale">
          <Icon name="warning" />
          <span role="alert">
            <strong>Not live.</strong> This screen shows the groups as they were at {timeOfDay(staleSince)}, and may be
            wrong. {groups.refusal.value} Reconnecting…
          </span>
          <span class="aside">{span(now.value - staleSince)} old</span>
        </p>
      )}
      {problem && route.value.page !== "links" && (
        <p class="banner warn">
          <Icon name="warning" />
          <span role="status" class="clip">
            {headline(problem)}
          </span>
          <a class="aside" href={href.links}>
            {others.length ? `Details, and ${others.length} more` : "Details"}
          </a>
        </p>
      )}
      {signedInFor < expiryWarning && (
        <p class="banner warn">
          <Icon name="clock" />
          <span role="status">
            Your sign-in ends at {timeOfDay(caller.expireTime!)}. {!renewAt && "Get a new link or token before then."}
          </span>
          {renewAt && (
            <button class="small" onClick={() => goToProvider(renewAt)}>
              Sign in again
            </button>
          )}
          <span class="aside">{span(signedInFor)} left</span>
        </p>
      )}
    </>
  );
}

/** What follows the colon is for whoever mends it, and is on the page of links. */
function headline(problem: string): string {
  return problem.replace(/: .*/s, ".");
}
