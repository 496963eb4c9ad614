import type { ComponentChildren, VNode } from 'preact';
import { setFilters } from '../data/route.js';
import type { Params } from '../data/server.js';
import type { Condition, Facets } from '../data/types.js';
import { number } from './format.js';
import type { IconName } from './icon.js';
import { Nothing } from './layout.js';
import { SearchBox } from './search-box.js';
import { STATUS_ORDER, STATUSES } from './status.js';

interface ChoiceProps {
  readonly name: string;
  readonly label: string;
  /** The label of the option that turns the filter off. */
  readonly all: string;
  readonly value: string | undefined;
  readonly options: readonly (readonly [value: string, label: string])[];
}

export function Choice({ name, label, all, value = '', options }: ChoiceProps): VNode {
  // A shared link may name a value that no instance has any longer.
  const isListed = value === '' || options.some(([option]) => option === value);
  return (
    <select
      aria-label={label}
      value={value}
      onChange={({ currentTarget }) => setFilters({ [name]: currentTarget.value || undefined })}
    >
      <option value="">{all}</option>
      {!isListed && <option value={value}>{value}</option>}
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}

const CONDITION_OPTIONS: readonly (readonly [Condition, string])[] = [
  ['healthy', 'Healthy'],
  ['silent', 'Silent'],
  ['connection-lost', 'Connection lost, still served'],
  ['check-failed', 'Check failed, still served'],
];

interface FiltersProps {
  readonly params: Params;
  readonly facets: Facets | undefined;
  /** The view's own filters. */
  readonly children?: ComponentChildren;
}

export function Filters({ params, facets, children }: FiltersProps): VNode {
  return (
    <div class="filters" role="search">
      <SearchBox value={params.q} hint="Search name, URL, key=value or key=prefix*" />
      {children}
      <Choice
        name="status"
        label="Status"
        all="Any status"
        value={params.status}
        options={STATUS_ORDER.map((status) => [
          status,
          `${STATUSES[status].label} (${number(facets?.statuses[status] ?? 0)})`,
        ])}
      />
      <Choice
        name="condition"
        label="Condition"
        all="Any condition"
        value={params.condition}
        options={CONDITION_OPTIONS.map(([condition, label]) => [
          condition,
          `${label} (${number(facets?.conditions[condition] ?? 0)})`,
        ])}
      />
      <Choice
        name="zone"
        label="Zone"
        all="Any zone"
        value={params.zone}
        options={facets?.zones.map((zone) => [zone, zone]) ?? []}
      />
    </div>
  );
}

export function isFiltered(params: Params): boolean {
  return filtersIn(params).length > 0;
}

/** The service and the page say where the viewer is. Every other parameter is a filter. */
function filtersIn(params: Params): string[] {
  return Object.keys(params).filter((name) => name !== 'app' && name !== 'page' && params[name]);
}

/** Takes the place of a list that has no rows. `title` and `icon` are shown unless filters are the cause. */
export function EmptyList(props: {
  readonly params: Params;
  readonly title: string;
  readonly icon: IconName;
}): VNode {
  if (!isFiltered(props.params)) return <Nothing title={props.title} icon={props.icon} />;
  return (
    <Nothing title="Nothing matches" icon="search">
      <button
        type="button"
        onClick={() =>
          setFilters(Object.fromEntries(filtersIn(props.params).map((name) => [name, undefined])))
        }
      >
        Clear the filters
      </button>
    </Nothing>
  );
}
