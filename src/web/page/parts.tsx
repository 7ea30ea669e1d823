import type { ComponentChildren, VNode } from 'preact';
import type { Outcome } from '../../query-log/entry.js';
import { OUTCOME_LABELS } from './theme.js';

interface Parent {
  readonly children?: ComponentChildren;
}

export function Card(props: Parent & { title: string; aside?: ComponentChildren; class?: string }): VNode {
  return (
    <section class={`card ${props.class ?? ''}`} aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.aside && <div class="aside">{props.aside}</div>}
      </header>
      {props.children}
    </section>
  );
}

export function Figure({
  label,
  value,
  tone,
  children,
}: Parent & { label: string; value: string; tone?: string }): VNode {
  return (
    <div class="figure" data-tone={tone}>
      <dt>{label}</dt>
      <dd class="value">{value}</dd>
      {children && <dd class="note">{children}</dd>}
    </div>
  );
}

export function Badge({ tone, children }: Parent & { tone: string }): VNode {
  return (
    <span class="badge" data-tone={tone}>
      {children}
    </span>
  );
}

export function OutcomeBadge({ outcome }: { outcome: Outcome }): VNode {
  return <Badge tone={outcome}>{OUTCOME_LABELS[outcome]}</Badge>;
}

export function Empty({ title, children }: Parent & { title: string }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

/** A row of buttons of which one is pressed. */
export function Choice<T extends string>(props: {
  label: string;
  options: readonly (readonly [T, string])[];
  value: T;
  onChange: (value: T) => void;
}): VNode {
  return (
    <div class="choice" role="group" aria-label={props.label}>
      {props.options.map(([value, label]) => (
        <button
          key={value}
          type="button"
          aria-pressed={value === props.value}
          onClick={() => props.onChange(value)}
        >
          {label}
        </button>
      ))}
    </div>
  );
}

export function NameInput({ label, placeholder }: { label: string; placeholder: string }): VNode {
  return (
    <input
      name="name"
      aria-label={label}
      placeholder={placeholder}
      required
      autocomplete="off"
      autocapitalize="none"
      spellcheck={false}
    />
  );
}

/** A form that stays on the page. A field that is absent, like a box that is not ticked, reads as empty. */
export function Form({
  onSubmit,
  children,
}: Parent & { onSubmit: (field: (name: string) => string) => void }): VNode {
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        const data = new FormData(event.currentTarget);
        onSubmit((name) => ((data.get(name) as string | null) ?? '').trim());
      }}
    >
      {children}
    </form>
  );
}
