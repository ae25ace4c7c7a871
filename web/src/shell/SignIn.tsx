import { useLayoutEffect, useRef, useState } from "preact/hooks";
import icon from "../icon.svg";
import { findProvider, goToProvider, provider, type Provider } from "../state/provider";
import { signIn, signingIn, signInProblem } from "../state/signIn";
import { Notice } from "../ui/Badge";
import { Field } from "../ui/Field";

export function SignIn() {
  const [token, setToken] = useState("");
  const form = useRef<HTMLFormElement>(null);
  const at = provider.value;
  useLayoutEffect(() => void findProvider(), []);
  useLayoutEffect(() => void (token || form.current!.querySelector<HTMLElement>("button, input")!.focus()), [!at]);
  const submit = (event: Event) => {
    event.preventDefault();
    // A whole link may be pasted, or a whole header.
    void signIn(token.trim().replace(/^.*#token=|^Bearer\s+/i, ""));
  };
  return (
    <main class="sign-in">
      <form class="panel" ref={form} onSubmit={submit}>
        <h1>
          <img src={icon} alt="" width={28} height={28} />
          gms console
        </h1>
        {signInProblem.value && (
          <Notice tone="bad">
            <strong>You are not signed in.</strong> {signInProblem.value}
          </Notice>
        )}
        {at && <ProviderButton at={at} />}
        <Field
          name="token"
          label={at ? "Or paste an access token" : "Access token"}
          type="password"
          value={token}
          onChange={setToken}
        />
        <button class={at ? "large" : "primary large"} aria-disabled={signingIn.value}>
          {signingIn.value ? "Signing in…" : "Sign in"}
        </button>
        <p class="muted">
          No token? An administrator prints a sign-in link with <code>gms console</code>.
        </p>
      </form>
    </main>
  );
}

function ProviderButton({ at }: { at: Provider }) {
  const host = new URL(at.authorizationEndpoint).host;
  if (!isSecureContext)
    return <Notice tone="warn">Signing in at {host} needs this page to be served over HTTPS.</Notice>;
  return (
    <button type="button" class="primary large" aria-disabled={signingIn.value} onClick={() => goToProvider(at)}>
      <span class="clip">Sign in at {host}</span>
    </button>
  );
}
