import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { href } from "../state/route";
import { Icon } from "./Icon";

interface PageProps {
  title: string;
  subtitle?: ComponentChildren;
  actions?: ComponentChildren;
  /** A selector for what takes the focus in place of the heading. */
  focus?: string;
  children?: ComponentChildren;
}

/** A screen other than the incident's. Its heading takes the focus, as it would on a page that had loaded. */
export function Page({ title, subtitle, actions, focus = "h1", children }: PageProps) {
  const main = useRef<HTMLElement>(null);
  useLayoutEffect(() => main.current!.querySelector<HTMLElement>(focus)!.focus(), []);
  return (
    <main class="page" ref={main}>
      <a class="back" href={href.incident}>
        <Icon name="back" />
        All groups
      </a>
      <div class="page-head">
        <div>
          <h1 tabIndex={-1}>
            <bdi>{title}</bdi>
          </h1>
          {subtitle && <div class="subtitle">{subtitle}</div>}
        </div>
        <div class="actions">{actions}</div>
      </div>
      {children}
    </main>
  );
}

interface PanelProps {
  title: string;
  /** A few words beside the title, such as a count. */
  detail?: ComponentChildren;
  actions?: ComponentChildren;
  class?: string;
  children: ComponentChildren;
}

export function Panel({ title, detail, actions, class: className = "", children }: PanelProps) {
  const id = useId();
  return (
    <section class={`panel ${className}`} aria-labelledby={id}>
      <div class="panel-head">
        <div class="panel-title">
          <h2 id={id}>{title}</h2>
          <span class="muted clip">{detail}</span>
        </div>
        <div class="actions">{actions}</div>
      </div>
      {children}
    </section>
  );
}

export type Fact = [label: string, value: ComponentChildren];

/** Labelled values. One that is undefined is left out. */
export function Facts({ facts, class: className }: { facts: Fact[]; class: string }) {
  return (
    <dl class={className}>
      {facts
        .filter(([, value]) => value !== undefined)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
