import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { Condition, Health, HealthFilter, Overview, ServiceRow, ServicesView } from '../data/types.js';
import { type Count, Counts } from '../parts/counts.js';
import { Choice, EmptyList, Filters } from '../parts/filters.js';
import { number, serviceName } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Heading, Loaded, Table, Tile } from '../parts/layout.js';
import { DismissDialog, LostSince } from '../parts/lost-service.js';
import { Matches } from '../parts/matches.js';
import { Pager } from '../parts/pager.js';
import {
  Badge,
  type BadgeStyle,
  CONDITIONS,
  HEALTH,
  LaneTag,
  STATUS_ORDER,
  STATUSES,
  type Tone,
} from '../parts/status.js';
import { FirstService } from './first-service.js';

const COLUMNS = ['Service', 'Health', 'Instances', 'Needs attention', 'Zones'];
const ZONES_SHOWN = 3;
const LANES_SHOWN = 3;
const LANES_ONLY: BadgeStyle = { label: 'In lanes only', tone: 'plain' };
const BAD_CONDITIONS: readonly Condition[] = ['connection-lost', 'check-failed', 'silent'];
const BAD_STATUSES = STATUS_ORDER.filter((status) => status !== 'UP');

const HEALTH_OPTIONS: readonly (readonly [value: string, label: string])[] = [
  ['attention', 'Need attention'],
  ...Object.entries(HEALTH).map(([health, { label }]) => [health, label] as const),
];

export function Services({ params, overview }: ViewProps): VNode {
  const [dismissed, setDismissed] = useState<string>();
  const { q, health, status, condition, zone, page } = params;
  const live = useLive<ServicesView>('services', { q, health, status, condition, zone, page });
  const { instances, outages, isStarting, cluster } = overview;
  const isEmpty = instances + outages.lostServices === 0 && !isStarting && !cluster.isPartial;
  return (
    <>
      <Heading title="Services" />
      {dismissed && <DismissDialog app={dismissed} onClose={() => setDismissed(undefined)} />}
      {isEmpty ? (
        <FirstService viewer={overview.viewer} />
      ) : (
        <>
          {live.data && <Totals view={live.data} overview={overview} />}
          <div class="card">
            <Filters params={params} facets={live.data?.facets}>
              <Choice name="health" label="Health" all="Any health" value={health} options={HEALTH_OPTIONS} />
            </Filters>
            <Loaded live={live}>
              {(view) => {
                if (view.total === 0)
                  return <EmptyList params={params} title="No service yet" icon="services" />;
                return (
                  <>
                    <Table class="services" label="Services" columns={COLUMNS}>
                      {view.items.map((service) => (
                        <Service
                          key={service.app}
                          service={service}
                          params={params}
                          overview={overview}
                          onDismiss={setDismissed}
                        />
                      ))}
                    </Table>
                    <Pager list={view} />
                  </>
                );
              }}
            </Loaded>
          </div>
        </>
      )}
    </>
  );
}

function Totals({ view, overview }: { readonly view: ServicesView; readonly overview: Overview }): VNode {
  const { healthy, degraded, unavailable } = view.health;
  const { received, expected, isPreserving } = overview.renewals;
  const ailing = degraded + unavailable;
  const worst: Health = unavailable > 0 ? 'unavailable' : 'degraded';
  const linkToHealth = (health: HealthFilter): string => linkTo('services', { health });
  const countOf = (health: Health): Count => [view.health[health], health, linkToHealth(health)];
  const up: Count = [view.instancesUp, 'up', linkTo('instances', { condition: 'healthy' })];
  const silent: Count = [view.instancesSilent, 'silent', linkTo('instances', { condition: 'silent' })];
  return (
    <div class="tiles">
      <Tile title="Services" value={number(healthy + ailing)} link={linkTo('services')}>
        <Counts counts={[countOf('healthy')]} />
      </Tile>
      <Tile
        title="Need attention"
        value={number(ailing)}
        link={ailing > 0 ? linkToHealth('attention') : undefined}
        tone={ailing > 0 ? HEALTH[worst].tone : 'plain'}
      >
        <Counts counts={[countOf('unavailable'), countOf('degraded')]} />
      </Tile>
      <Tile title="Instances" value={number(overview.instances)} link={linkTo('instances')}>
        <Counts counts={view.instancesSilent > 0 ? [up, silent] : [up]} />
      </Tile>
      <Tile title="Renewals a minute" value={number(received)} tone={isPreserving ? 'warn' : 'plain'}>
        {number(expected)} expected
      </Tile>
    </div>
  );
}

interface ServiceProps extends ViewProps {
  readonly service: ServiceRow;
  readonly onDismiss: (app: string) => void;
}

function Service({ service, params, overview, onDismiss }: ServiceProps): VNode {
  const { app, instances, conditions, zones, matching, matches, loss, lanes, rule } = service;
  const { q, status, condition, zone } = params;
  const { label, tone } = service.health ? HEALTH[service.health] : LANES_ONLY;
  return (
    <tr>
      <th scope="row">
        <a href={linkTo('instances', { app, q, status, condition, zone })}>
          <Identifier text={serviceName(app)} />
        </a>{' '}
        {matching < instances && <span class="tag">{number(matching)} matching</span>}{' '}
        {rule !== undefined && (
          <span class="tag" title={rule}>
            traffic rule
          </span>
        )}
        {lanes.slice(0, LANES_SHOWN).map((lane) => (
          <LaneTag key={lane} lane={lane} />
        ))}{' '}
        {lanes.length > LANES_SHOWN && <span class="tag">more lanes</span>}
        <Matches matches={matches} shown={[app]} />
      </th>
      <td class="tight">
        <Badge tone={tone}>{label}</Badge>
      </td>
      {loss ? (
        <td class="wide" colSpan={3}>
          <div class="loss">
            <span class="toned bad">
              <LostSince loss={loss} now={overview.renewals.time} />
            </span>
            {overview.outages.mayDismiss && (
              <button type="button" onClick={() => onDismiss(app)}>
                Dismiss
              </button>
            )}
          </div>
        </td>
      ) : (
        <>
          <td class="tight">
            <StatusBar service={service} />{' '}
            <a
              class="count"
              href={conditions.healthy > 0 ? linkTo('instances', { app, condition: 'healthy' }) : undefined}
            >
              {number(conditions.healthy)}
              <span class="muted"> of {number(instances)} up</span>
            </a>
          </td>
          <td class={`toned ${tone}`}>
            <Counts counts={troublesOf(service)} />
          </td>
          <td class="tags">
            {zones.slice(0, ZONES_SHOWN).map((name) => (
              <span key={name} class="tag">
                <Identifier text={name} />
              </span>
            ))}
            {zones.length > ZONES_SHOWN && <span class="muted unbroken">and more</span>}
          </td>
        </>
      )}
    </tr>
  );
}

function StatusBar({ service: { statuses, conditions } }: { readonly service: ServiceRow }): VNode {
  const spared = conditions['connection-lost'] + conditions['check-failed'];
  const shares: (readonly [Tone, number])[] = [
    ['good', conditions.healthy],
    ['warn', statuses.UP - conditions.healthy - spared],
    ['bad', spared],
    ...BAD_STATUSES.map((status) => [STATUSES[status].tone, statuses[status]] as const),
  ];
  return (
    <span class="meter statuses" aria-hidden="true">
      {shares.map(([tone, count]) => count > 0 && <span class={tone} style={{ flexGrow: count }} />)}
    </span>
  );
}

function troublesOf({ app, statuses, conditions }: ServiceRow): Count[] {
  return [
    ...BAD_STATUSES.map((status): Count => [
      statuses[status],
      STATUSES[status].label.toLowerCase(),
      linkTo('instances', { app, status }),
    ]),
    ...BAD_CONDITIONS.map((condition): Count => [
      conditions[condition],
      CONDITIONS[condition].label.toLowerCase(),
      linkTo('instances', { app, condition }),
    ]),
  ].filter(([count]) => count > 0);
}
