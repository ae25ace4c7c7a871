// Sign-in at the identity provider: the authorization code flow (RFC 6749 clause 4.1) with PKCE (RFC 7636).
import { signal } from "@preact/signals";
import { fragment } from "./route";

/** What the server publishes in sign-in.json. */
export interface Provider {
  issuer: string;
  clientId: string;
  scope: string;
  authorizationEndpoint: string;
  tokenEndpoint: string;
}

/** What the tab remembers while it is at the provider. */
interface Attempt {
  provider: Provider;
  state: string;
  verifier: string;
  fragment: string;
}

const attemptKey = "gms.attempt";
const signedOutKey = "gms.signedOut";
const patience = 15_000;

/** Absent if the server has none, or has not reached it yet. */
export const provider = signal<Provider | undefined>(undefined);

export async function findProvider(): Promise<void> {
  const found: Partial<Provider> = await fetch("sign-in.json", { cache: "no-store" })
    .then((response) => response.json())
    .catch(() => ({}));
  if (found.authorizationEndpoint) provider.value = found as Provider;
}

/** Makes the provider ask for a password next time, so that the next person at the desk is not taken for this one. */
export function noteSignOut(): void {
  localStorage.setItem(signedOutKey, "yes");
}

/** Leaves the page. It needs a secure context, which alone has SHA-256. */
export async function goToProvider(at: Provider): Promise<void> {
  const attempt: Attempt = { provider: at, state: randomText(), verifier: randomText(), fragment: fragment.peek() };
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(attempt.verifier));
  const address = new URL(at.authorizationEndpoint);
  const parameters = {
    response_type: "code",
    client_id: at.clientId,
    scope: at.scope,
    redirect_uri: ownAddress(),
    state: attempt.state,
    code_challenge: base64url(new Uint8Array(digest)),
    code_challenge_method: "S256",
    ...(localStorage.getItem(signedOutKey) && { prompt: "login" }),
  };
  for (const [name, value] of Object.entries(parameters)) address.searchParams.set(name, value);
  sessionStorage.setItem(attemptKey, JSON.stringify(attempt));
  location.assign(address);
}

export function isBackFromProvider(): boolean {
  return new URLSearchParams(location.search).has("state");
}

/** Takes the provider's answer out of the address, and exchanges its code for an access token. */
export async function tokenFromProvider(): Promise<string> {
  const answer = new URLSearchParams(location.search);
  const attempt: Attempt | null = JSON.parse(sessionStorage.getItem(attemptKey) ?? "null");
  sessionStorage.removeItem(attemptKey);
  fragment.value = attempt?.fragment ?? "";
  history.replaceState(null, "", location.pathname + fragment.value);

  if (attempt?.state !== answer.get("state")) throw new Error("That sign-in was not started in this tab. Try again.");
  // RFC 9207: a provider that names itself must be the one that was asked.
  if (answer.has("iss") && answer.get("iss") !== attempt.provider.issuer) {
    throw new Error("The answer came from another identity provider.");
  }
  const code = answer.get("code");
  if (!code) throw refusal(Object.fromEntries(answer));
  const token = await exchange(attempt, code);
  localStorage.removeItem(signedOutKey);
  return token;
}

async function exchange({ provider, verifier }: Attempt, code: string): Promise<string> {
  const body = new URLSearchParams({
    grant_type: "authorization_code",
    code,
    code_verifier: verifier,
    client_id: provider.clientId,
    redirect_uri: ownAddress(),
  });
  const request = { method: "POST", body, signal: AbortSignal.timeout(patience) };
  const granted: Record<string, string> | undefined = await fetch(provider.tokenEndpoint, request)
    .then((response) => response.json())
    .catch(() => undefined);
  if (!granted)
    throw new Error(`The identity provider did not answer. It must allow requests from ${location.origin}.`);
  if (!granted.access_token) throw refusal(granted);
  return granted.access_token;
}

function refusal(answer: Record<string, string>): Error {
  return new Error(`The identity provider says: ${answer.error_description ?? answer.error ?? "nothing"}`);
}

const ownAddress = () => location.origin + location.pathname;

const randomText = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

function base64url(bytes: Uint8Array): string {
  const base64 = btoa(String.fromCharCode(...bytes));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
