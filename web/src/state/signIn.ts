import { signal } from "@preact/signals";
import { body, connect } from "../api/client";
import { ApiError, asApiError } from "../api/errors";
import { domainOf, shortId } from "../text/names";
import { findProvider, isBackFromProvider, tokenFromProvider } from "./provider";
import { reviews } from "./Rights";
import { fragment } from "./route";
import { Session } from "./Session";

/** The token lasts as long as the tab. No cookie is set, so no other site can act with it. */
const storageKey = "gms.token";

export const session = signal<Session | undefined>(undefined);
export const signingIn = signal(false);
/** Why the last token did not work, or stopped working. */
export const signInProblem = signal<string | undefined>(undefined);

let attempts = 0;

/** Signs in with what a link or the identity provider has brought, or else with the tab's own token. */
export function resumeSession(): void {
  void findProvider();
  const token = takeTokenFromLink() ?? sessionStorage.getItem(storageKey);
  if (isBackFromProvider()) void signInWithCode();
  else if (token) void signIn(token);
  addEventListener("hashchange", () => {
    const linked = takeTokenFromLink();
    if (linked) void signIn(linked);
  });
}

/** The screen stays the same, so that signing in again loses nobody's place. */
function takeTokenFromLink(): string | undefined {
  const token = /^#token=(.*)/.exec(location.hash)?.[1];
  if (token !== undefined) history.replaceState(null, "", location.pathname + fragment.peek());
  return token;
}

async function signInWithCode(): Promise<void> {
  signingIn.value = true;
  try {
    await signIn(await tokenFromProvider());
  } catch (error) {
    signOut((error as Error).message);
  }
}

export async function signIn(token: string): Promise<void> {
  signOut();
  const attempt = attempts;
  signingIn.value = true;
  try {
    if (!/^[!-~]+$/.test(token))
      throw new ApiError({ message: 'a token is one word, as "gms token create" prints it' });
    // It is kept even if the server is away, so that a reload tries again.
    sessionStorage.setItem(storageKey, token);
    const api = connect(token, {
      onRejected: (error) => attempt === attempts && signOut(error.message),
      nameOf: (id) => session.peek()?.nameOf(id) ?? shortId(id),
    });
    const caller = await body(api.GET("/v1/caller"));
    const status = reviews(caller) ? await body(api.GET("/v1/status")) : undefined;
    if (attempt === attempts) session.value = new Session(api, caller, status?.domain ?? domainOf(caller.user!));
  } catch (error) {
    if (attempt === attempts) signInProblem.value = asApiError(error).message;
  }
  if (attempt === attempts) signingIn.value = false;
}

export function signOut(problem?: string): void {
  attempts++;
  sessionStorage.removeItem(storageKey);
  session.value?.end();
  session.value = undefined;
  signingIn.value = false;
  signInProblem.value = problem;
}
