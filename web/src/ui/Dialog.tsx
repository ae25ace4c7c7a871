import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Notice } from "./Badge";
import { useAction, type Action } from "./useAction";

interface Question {
  title: string;
  /** The words on the button that goes ahead. */
  verb: string;
  children: ComponentChildren;
}

interface Props extends Question {
  tone: "primary" | "danger";
  action: Action;
  /** The fields that show their own errors. */
  fields?: string[];
  onClose: () => void;
}

/** A modal form that closes when its action succeeds. With no fields, the focus starts on Cancel. */
export function Dialog({ title, verb, tone, action, fields = [], onClose, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => dialog.current!.showModal(), []);
  const close = () => dialog.current?.close();
  const submit = async (event: Event) => {
    event.preventDefault();
    if (await action.run()) close();
  };
  const problem =
    action.error?.reason === "ETAG_MISMATCH"
      ? "Someone else changed this group first, so nothing was changed. Cancel, look again, and repeat if need be."
      : action.error?.apartFrom(fields);
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form onSubmit={submit}>
        <h2 id={titleId}>{title}</h2>
        {children}
        {problem && <Notice tone="bad">{problem}</Notice>}
        <div class="actions">
          <button type="button" onClick={close}>
            Cancel
          </button>
          <button class={tone} aria-disabled={action.busy}>
            {verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}

interface ConfirmProps extends Question {
  label: string;
  /** What the button acts on, for those who cannot see its place. */
  subject: string;
  class?: string;
  act: () => Promise<unknown>;
}

/** A button that asks before it does what cannot be undone. */
export function ConfirmButton({ label, subject, class: className, ...question }: ConfirmProps) {
  const [asking, setAsking] = useState(false);
  return (
    <>
      <button type="button" class={className} aria-label={`${label} ${subject}`} onClick={() => setAsking(true)}>
        {label}
      </button>
      {asking && <Confirmation {...question} onClose={() => setAsking(false)} />}
    </>
  );
}

function Confirmation({ act, ...question }: Question & { act: () => Promise<unknown>; onClose: () => void }) {
  return <Dialog {...question} tone="danger" action={useAction(act)} />;
}
