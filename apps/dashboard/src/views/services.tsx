import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { Params } from '../data/server.js';
import type { Health, Overview, ServiceRow, ServicesView } from '../data/types.js';
import { EmptyList, Filters } from '../parts/filters.js';
import { number, serviceName } from '../parts/format.js';
import { Heading, Loaded, Table, Tile } from '../parts/layout.js';
import { Pager } from '../parts/pager.js';
import { Badge, type BadgeStyle, STATUS_ORDER, STATUSES } from '../parts/status.js';
import { FirstService } from './first-service.js';

const ZONES_SHOWN = 3;

const HEALTH: Readonly<Record<Health, BadgeStyle>> = {
  healthy: { label: 'Healthy', tone: 'good' },
  degraded: { label: 'Degraded', tone: 'warn' },
  unavailable: { label: 'Unavailable', tone: 'bad' },
};

export function Services({ params, overview }: ViewProps): VNode {
  const { q, status, zone, page } = params;
  const live = useLive<ServicesView>('services', { q, status, zone, page });
  return (
    <>
      <Heading title="Services" />
      {overview.instances === 0 && !overview.isStarting ? (
        <FirstService viewer={overview.viewer} />
      ) : (
        <>
          {live.data && <Totals view={live.data} overview={overview} />}
          <div class="card">
            <Filters params={params} facets={live.data?.facets} />
            <Loaded live={live}>
              {(view) => {
                if (view.total > 0) return <ServiceTable view={view} params={params} />;
                return <EmptyList params={params} title="No service yet" icon="services" />;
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
  const worst: Health = unavailable > 0 ? 'unavailable' : 'degraded';
  return (
    <div class="tiles">
      <Tile title="Services" value={number(healthy + degraded + unavailable)}>
        {number(healthy)} healthy
      </Tile>
      <Tile
        title="Need attention"
        value={number(degraded + unavailable)}
        tone={degraded + unavailable > 0 ? HEALTH[worst].tone : 'plain'}
      >
        {number(unavailable)} unavailable, {number(degraded)} degraded
      </Tile>
      <Tile title="Instances" value={number(overview.instances)}>
        {number(view.instancesUp)} up
        {overview.silentInstances > 0 && `, ${number(overview.silentInstances)} silent`}
      </Tile>
      <Tile title="Renewals a minute" value={number(received)} tone={isPreserving ? 'warn' : 'plain'}>
        {number(expected)} expected
      </Tile>
    </div>
  );
}

function ServiceTable({ view, params }: { readonly view: ServicesView; readonly params: Params }): VNode {
  const { q, status, zone } = params;
  return (
    <>
      <Table label="Services" columns={['Service', 'Health', 'Instances', 'Needs attention', 'Zones']}>
        {view.items.map((service) => (
          <tr key={service.app}>
            <th scope="row">
              <a href={linkTo('instances', { app: service.app, q, status, zone })}>
                {serviceName(service.app)}
              </a>{' '}
              {service.matching < service.instances && (
                <span class="tag">{number(service.matching)} matching</span>
              )}
            </th>
            <td class="tight">
              <Badge tone={HEALTH[service.health].tone}>{HEALTH[service.health].label}</Badge>
            </td>
            <td class="tight">
              <StatusBar service={service} /> {number(service.statuses.UP)}
              <span class="muted"> of {number(service.instances)} up</span>
            </td>
            <td class={`toned ${HEALTH[service.health].tone}`}>{troublesOf(service)}</td>
            <td class="tags roomy">
              {service.zones.slice(0, ZONES_SHOWN).map((name) => (
                <span key={name} class="tag">
                  {name}
                </span>
              ))}
              {service.zones.length > ZONES_SHOWN && <span class="muted">and more</span>}
            </td>
          </tr>
        ))}
      </Table>
      <Pager list={view} />
    </>
  );
}

function StatusBar({ service: { statuses } }: { readonly service: ServiceRow }): VNode {
  return (
    <span class="meter statuses" aria-hidden="true">
      {STATUS_ORDER.filter((status) => statuses[status] > 0).map((status) => (
        <span key={status} class={STATUSES[status].tone} style={{ flexGrow: statuses[status] }} />
      ))}
    </span>
  );
}

function troublesOf({ statuses, silent }: ServiceRow): string {
  const troubles = STATUS_ORDER.filter((status) => status !== 'UP' && statuses[status] > 0).map(
    (status) => `${number(statuses[status])} ${STATUSES[status].label.toLowerCase()}`,
  );
  return [...troubles, ...(silent > 0 ? [`${number(silent)} silent`] : [])].join(', ');
}
