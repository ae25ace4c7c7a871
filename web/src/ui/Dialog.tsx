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

export interface Closable {
  onClose: () => void;
}

interface Props extends Question, Closable {
  tone: "primary" | "danger";
  action: Action;
  /** The fields that show their own errors. */
  fields?: string[];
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
      : action.error?.apartFrom(fields).join(" ");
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

interface ButtonProps {
  label: string;
  /** What the button acts on, for those who cannot see its place. */
  subject: string;
  class?: string;
}

type Opener = { dialog: (onClose: () => void) => ComponentChildren };

/** A button that opens a dialog. The dialog, with its errors and what was typed, exists only while it is open. */
export function DialogButton({ label, subject, class: className, dialog }: ButtonProps & Opener) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={className} aria-label={`${label} ${subject}`} onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && dialog(() => setOpen(false))}
    </>
  );
}

type Act = { act: () => Promise<unknown> };

/** A button that asks before it does what cannot be undone. */
export function ConfirmButton({ label, subject, class: className, ...question }: ButtonProps & Question & Act) {
  const dialog = (onClose: () => void) => <Confirmation {...question} onClose={onClose} />;
  return <DialogButton label={label} subject={subject} class={className} dialog={dialog} />;
}

export function Confirmation({ act, ...question }: Question & Act & Closable) {
  return <Dialog {...question} tone="danger" action={useAction(act)} />;
}
