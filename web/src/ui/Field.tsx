import { useId } from "preact/hooks";
import { Icon } from "./Icon";

export type Choices = readonly (readonly [value: string, label: string])[];

interface Props {
  name: string;
  label: string;
  /** For a checkbox, any text but "" is a tick. */
  value: string;
  onChange: (value: string) => void;
  type?: "text" | "number" | "password" | "datetime-local" | "checkbox";
  choices?: Choices;
  placeholder?: string;
  hint?: string;
  error?: string;
  readOnly?: boolean;
}

/** A labelled control, with its hint and its error beneath it. */
export function Field({ name, label, value, onChange, type = "text", choices, hint, error, ...rest }: Props) {
  const id = useId();
  const common = { id, name, "aria-invalid": !!error, "aria-describedby": error || hint ? `${id}-note` : undefined };
  const change = (event: { currentTarget: { value: string } }) => onChange(event.currentTarget.value);
  // A browser's own number control reports "12x" as empty, which would pass for the default.
  const entry = type === "number" ? ({ type: "text", inputMode: "decimal" } as const) : { type: type as "text" };
  return (
    <div class={type === "checkbox" ? "field tick" : "field"}>
      <label for={id}>{label}</label>
      {choices ? (
        <select {...common} value={value} onChange={change}>
          {choices.map(([choice, text]) => (
            <option value={choice}>{text}</option>
          ))}
        </select>
      ) : type === "checkbox" ? (
        <input {...common} type="checkbox" checked={!!value} onChange={() => onChange(value ? "" : "yes")} />
      ) : (
        <input {...common} {...entry} {...rest} value={value} onInput={change} autocomplete="off" spellcheck={false} />
      )}
      {(error || hint) && (
        <p id={`${id}-note`} class={error ? "note error" : "note"}>
          {error && <Icon name="warning" />}
          {error || hint}
        </p>
      )}
    </div>
  );
}
