import { Controller, Get } from '@nestjs/common';
import { CallQueries } from '../calls/call-queries.js';
import type { CallsView, Coverage, Figures } from '../calls/call-views.js';
import { CallsSettings } from '../calls/calls.settings.js';
import { namesOfApps } from '../calls/names-of-apps.js';
import { AnswerCache } from '../common/answer-cache.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Registry } from '../registry/registry.js';
import { scopeOf } from './call-map.js';
import type { CallMapView, MapNode, ServiceCallsView } from './call-views.js';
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
    const { around, isLarge, edges, drawn } = scopeOf(all.edges, services, wanted);
    const shown = namesIn(drawn);
    const { instances } = await this.calls.ask({ services: new Set(shown), withInstances: true });
    const nodeOf = (name: string): MapNode => ({
      name,
      app: this.registry.instances.ofService(name)[0]?.record.app,
      outliers: instances.filter(({ service, outlier }) => outlier && service === name).length,
    });
    return {
      ...coverageOf(all),
      isEnabled: this.settings['rookery.calls.enabled'],
      around,
      isLarge,
      services: services.slice(0, MAX_SERVICE_NAMES),
      nodes: shown.map(nodeOf),
      drawn,
      table: pageOf(edges, page),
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
    const hasFailures = ({ failed }: Figures): boolean => failed > 0;
    return {
      ...coverageOf(called),
      isTruncated: called.isTruncated || lists.some(({ length }) => length > MAX_ROWS),
      callers: firstRows(called.edges, hasFailures),
      callees: firstRows(calling.edges, hasFailures),
      instances: firstRows(called.instances, ({ outlier }) => outlier !== null),
      instanceSeconds: called.instanceSeconds,
      history,
    };
  }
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
