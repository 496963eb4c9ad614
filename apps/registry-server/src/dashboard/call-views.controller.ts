import { Controller, Get } from '@nestjs/common';
import { type InstanceRecord, lanesNameOf, reportedIdOf } from '@rookery/protocol';
import { CallQueries } from '../calls/call-queries.js';
import type { CallsView, Coverage, Figures, InstanceCalls } from '../calls/call-views.js';
import { CallsSettings } from '../calls/calls.settings.js';
import { namesOfApps } from '../calls/names-of-apps.js';
import { AnswerCache } from '../common/answer-cache.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Registry } from '../registry/registry.js';
import { scopeOf } from './call-map.js';
import type { CallMapView, CalledInstance, KnownName, ServiceCallsView } from './call-views.js';
import { pageOf, pageParam } from './paging.js';
import { View, VIEWS_PATH } from './view-route.js';

const MAX_SERVICE_NAMES = 2000;
const MAX_ROWS = 100;

/** Serves the data behind the map of calls, and behind a service's own calls. Counts have no version, so answers only age. */
@Controller(VIEWS_PATH)
export class CallViewsController {
  private readonly maps = new AnswerCache<CallMapView>();
  private readonly services = new AnswerCache<ServiceCallsView>();

  constructor(
    private readonly calls: CallQueries,
    private readonly registry: Registry,
    private readonly settings: CallsSettings,
  ) {}

  @Get('calls')
  @View('uiCalls')
  map(@CurrentCall() { query }: Call): Promise<CallMapView> {
    const [around, page] = [query.get('around')?.toLowerCase() || undefined, pageParam(query)];
    return this.maps.get('', JSON.stringify([around, page]), () => this.findMap(around, page));
  }

  @Get('service-calls')
  @View('uiServiceCalls')
  ofService(@CurrentCall() { query }: Call): Promise<ServiceCallsView> {
    const app = query.get('app')?.toLowerCase();
    if (!app) throw new HttpError(400, 'app is needed');
    return this.services.get('', app, () => this.findOfService(app));
  }

  private async findMap(wanted: string | undefined, page: number): Promise<CallMapView> {
    const all = await this.calls.ask({ withInstances: false });
    const services = namesIn(all.edges);
    const { around, isLarge, edges, drawable } = scopeOf(all.edges, services, wanted);
    const table = pageOf(edges, page);
    const shown = [...drawable, ...table.items];
    const called = new Set(shown.map(({ service }) => service));
    const { instances } = await this.calls.ask({ services: called, withInstances: true });
    const outliers = this.withApps(instances.filter(({ outlier }) => outlier)).filter(({ app }) => app);
    return {
      ...coverageOf(all),
      isEnabled: this.settings['rookery.calls.enabled'],
      around,
      isLarge,
      services: services.slice(0, MAX_SERVICE_NAMES),
      names: this.knownNamesIn(shown).map((known) => ({
        ...known,
        outliers: outliers.filter(({ service }) => service === known.name).length,
      })),
      drawable,
      withFailures: edges.filter(hasFailures).length,
      table,
    };
  }

  private async findOfService(app: string): Promise<ServiceCallsView> {
    const services = namesOfApps(this.registry, [app]);
    const [called, calling, history] = await Promise.all([
      this.calls.ask({ services, withInstances: true }),
      this.calls.ask({ caller: app, withInstances: false }),
      this.calls.history(services),
    ]);
    const lists = [called.edges, calling.edges, called.instances];
    const [callers, callees] = [firstRows(called.edges, hasFailures), firstRows(calling.edges, hasFailures)];
    return {
      ...coverageOf(called),
      isTruncated: called.isTruncated || lists.some(({ length }) => length > MAX_ROWS),
      callers,
      callees,
      names: this.knownNamesIn([...callers, ...callees]),
      instances: this.withApps(firstRows(called.instances, ({ outlier }) => outlier !== null)),
      instanceSeconds: called.instanceSeconds,
      history,
    };
  }

  /** An app's own name wins over another app's VIP. */
  private knownNamesIn(edges: CallsView['edges']): KnownName[] {
    const { instances } = this.registry;
    return namesIn(edges).map((name) => ({
      name,
      app: (instances.anyOfApp(name.toUpperCase()) ?? instances.ofService(name)[0])?.record.app,
    }));
  }

  private withApps(rows: readonly InstanceCalls[]): CalledInstance[] {
    const recordsOf = (service: string): Map<string, InstanceRecord> =>
      new Map(
        [lanesNameOf(service), service]
          .flatMap((name) => this.registry.instances.ofService(name))
          .map(({ record }) => [reportedIdOf(record), record]),
      );
    const services = new Set(rows.map(({ service }) => service));
    const records = new Map([...services].map((service) => [service, recordsOf(service)]));
    return rows.map((row) => {
      const record = records.get(row.service)?.get(row.instance);
      return { ...row, instance: record?.instanceId ?? row.instance, app: record?.app };
    });
  }
}

function hasFailures({ failed }: Figures): boolean {
  return failed > 0;
}

function coverageOf({ seconds, intervalSeconds, isPartial, isTruncated }: CallsView): Coverage {
  return { seconds, intervalSeconds, isPartial, isTruncated };
}

function namesIn(edges: CallsView['edges']): string[] {
  return [...new Set(edges.flatMap(({ caller, service }) => [caller, service]))].sort();
}

/** A short list keeps its order by name, so that its rows do not jump. */
function firstRows<Row>(rows: readonly Row[], needsAttention: (row: Row) => boolean): readonly Row[] {
  if (rows.length <= MAX_ROWS) return rows;
  return [...rows.filter(needsAttention), ...rows.filter((row) => !needsAttention(row))].slice(0, MAX_ROWS);
}
