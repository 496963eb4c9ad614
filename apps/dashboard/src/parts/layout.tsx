// The pieces that every view is laid out with.
import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Live } from '../data/live.js';
import { Icon, type IconName } from './icon.js';
import { Identifier } from './identifier.js';
import type { Tone } from './status.js';

interface Titled {
  readonly title: string;
  readonly children?: ComponentChildren;
}

interface HeadingProps extends Titled {
  readonly trail?: readonly (readonly [label: string, link: string])[];
  readonly note?: ComponentChildren;
}

export function Heading({ title, trail, note, children }: HeadingProps): VNode {
  useEffect(() => {
    document.title = `${title} · Rookery`;
  }, [title]);
  return (
    <header class="heading">
      <div>
        {trail && (
          <nav class="trail" aria-label="Breadcrumb">
            {trail.map(([label, link]) => (
              <a key={link} href={link}>
                {label}
              </a>
            ))}
          </nav>
        )}
        <h1>
          <Identifier text={title} />
        </h1>
        {note && <p class="muted">{note}</p>}
      </div>
      <div class="buttons">{children}</div>
    </header>
  );
}

export function Card({ title, aside, children }: Titled & { readonly aside?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

interface TileProps extends Titled {
  readonly value: ComponentChildren;
  /** Where to see what the value counts. */
  readonly link?: string;
  readonly tone?: Tone;
}

export function Tile({ title, value, link, tone = 'plain', children }: TileProps): VNode {
  return (
    <section class={`tile ${tone}`} aria-label={title}>
      <h2>{title}</h2>
      <strong>
        {link === undefined ? (
          value
        ) : (
          <a class="quiet" href={link}>
            {value}
          </a>
        )}
      </strong>
      <p>{children}</p>
    </section>
  );
}

interface NothingProps extends Titled {
  readonly icon: IconName;
  readonly tone?: Tone;
}

export function Nothing({ title, icon, tone, children }: NothingProps): VNode {
  return (
    <div class={`nothing ${tone ?? ''}`}>
      <Icon name={icon} />
      <h2>{title}</h2>
      {children}
    </div>
  );
}

interface NoticeProps extends Required<NothingProps> {
  readonly aside?: ComponentChildren;
}

export function Notice({ title, icon, tone, aside, children }: NoticeProps): VNode {
  return (
    <div class={`notice ${tone}`} role="status">
      <Icon name={icon} />
      <p>
        <strong>{title}</strong> {children}
      </p>
      {aside}
    </div>
  );
}

interface TableProps {
  readonly label: string;
  /** The headings of the columns. A column that is `false` is left out. */
  readonly columns: readonly (string | false)[];
  readonly class?: string;
  readonly children: ComponentChildren;
}

export function Table({ label, columns, class: className, children }: TableProps): VNode {
  return (
    <table class={className} aria-label={label}>
      <thead>
        <tr>{columns.map((column) => column && <th key={column}>{column}</th>)}</tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export function Problem({ children }: { readonly children: ComponentChildren }): VNode {
  return (
    <p class="problem" role="alert">
      {children}
    </p>
  );
}

interface LoadedProps<View> {
  readonly live: Live<View>;
  readonly children: (view: View) => ComponentChildren;
}

/** Shows a view once its data has arrived. If a refresh fails, the last data stays, and is marked as out of date. */
export function Loaded<View>({ live, children }: LoadedProps<View>): VNode {
  const { data, error, isOutdated } = live;
  return (
    <div class="loaded" aria-busy={!error && (!data || isOutdated)}>
      {error && (
        <p class="problem view-problem" role="alert">
          This view is not up to date. {error.message}
        </p>
      )}
      {data ? children(data) : !error && <p class="loading">Loading…</p>}
    </div>
  );
}
