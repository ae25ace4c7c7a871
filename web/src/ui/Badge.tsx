import type { ComponentChildren } from "preact";
import { Icon, type IconName } from "./Icon";

export type Tone = "plain" | "good" | "info" | "warn" | "bad" | "emergency";

interface Props {
  tone: Tone;
  icon: IconName;
  children: ComponentChildren;
}

/** A state, told by a shape and words as well as by colour. */
export function Badge({ tone, icon, children }: Props) {
  return (
    <span class={`badge ${tone}`}>
      <Icon name={icon} />
      <span class="clip">{children}</span>
    </span>
  );
}

/** A message that needs attention. Screen readers announce a bad one at once. */
export function Notice({ tone, icon = "warning", children }: Omit<Props, "icon"> & { icon?: IconName }) {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      <Icon name={icon} />
      <div>{children}</div>
    </div>
  );
}
