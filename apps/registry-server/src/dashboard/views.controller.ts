import { Controller, Get } from '@nestjs/common';
import { CHALLENGE } from '../access/access-control.js';
import type { Principal } from '../access/principal.js';
import { Cluster } from '../cluster/cluster.js';
import { HttpError } from '../common/http-error.js';
import { actorOf } from '../drains/drain.js';
import { Drains } from '../drains/drains.js';
import { type Call, CurrentCall } from '../http/call.js';
import { RouteTable } from '../http/route-table.js';
import { LocalCopy } from '../node/local-copy.js';
import { Outages } from '../outages/outages.js';
import { currentRecord, unmasked } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { Storage } from '../storage/storage.js';
import { EventJournal } from './event-journal.js';
import { Listings } from './listings.js';
import { pageParam } from './paging.js';
import { RenewalHistory } from './renewal-history.js';
import { filterOf } from './search.js';
import { View, VIEWS_PATH } from './view-route.js';
import type { InstancesView, InstanceView, Overview, ServicesView } from './views.js';

const EVENTS_OF_INSTANCE = 10;

/** Serves the data behind each view. An open page polls once a second, and the server keeps no state for it. */
@Controller(VIEWS_PATH)
export class ViewsController {
  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly cluster: Cluster,
    private readonly copy: LocalCopy,
    private readonly listings: Listings,
    private readonly journal: EventJournal,
    private readonly history: RenewalHistory,
    private readonly routes: RouteTable,
    private readonly drains: Drains,
    private readonly outages: Outages,
    private readonly storage: Storage,
  ) {}

  @Get('overview')
  @View('uiOverview')
  overview(@CurrentCall() { principal }: Call): Overview {
    return {
      viewer: {
        name: principal.name,
        maySignIn: isGuest(principal),
        mayEndPreservation: this.routes.mayUse(principal, 'endSelfPreservation'),
        mayDrain: this.routes.mayUse(principal, 'beginDrain'),
      },
      isStarting: !this.copy.isServed,
      isStorageFailing: this.storage.problem !== undefined,
      instances: this.registry.instances.size,
      outages: {
        spared: this.outages.spared.length,
        lostServices: this.outages.lostServices.length,
        mayDismiss: this.routes.mayUse(principal, 'dismissLostService'),
      },
      drains: this.drains.count,
      traffic: { maySteer: this.routes.mayUse(principal, 'setTrafficRule') },
      silentInstances: this.selfPreservation.census.silentInstances,
      silentThreshold: this.selfPreservation.silentThreshold,
      renewals: this.history.present,
      cluster: this.cluster.status,
    };
  }

  /** If anyone may read, this route is the only way to make a browser ask for credentials before a write. */
  @Get('sign-in')
  @View('uiSignIn')
  signIn(@CurrentCall() { principal }: Call): Pick<Principal, 'name'> {
    if (isGuest(principal)) throw new HttpError(401, '', CHALLENGE);
    return { name: principal.name };
  }

  @Get('services')
  @View('uiServices')
  services(@CurrentCall() call: Call): Promise<ServicesView> {
    return this.listings.services(filterOf(call), pageParam(call.query));
  }

  @Get('instances')
  @View('uiInstances')
  instances(@CurrentCall() call: Call): Promise<InstancesView> {
    return this.listings.instances(filterOf(call), pageParam(call.query));
  }

  @Get('instance')
  @View('uiInstance')
  instance(@CurrentCall() { query, principal }: Call): InstanceView {
    const key = { app: query.get('app')?.toUpperCase() ?? '', id: query.get('id') ?? '' };
    const entry = this.registry.find(key);
    if (!entry) throw new HttpError(404);
    const { report, override } = entry;
    const group = this.drains.holding(entry);
    // A drain's override is stamped just after the write that it replaces, which may be far older than the drain.
    const drainAgeMs = (group && this.drains.find(group)?.view.ageMs) ?? Infinity;
    return {
      ...this.listings.rowOf(entry),
      record: { ...currentRecord(entry), metadata: unmasked(entry).record.metadata },
      reported: report.claimed,
      override: override?.value && {
        status: override.value,
        by: actorOf(override.by),
        ageMs: Math.round(Math.min(this.registry.hlc.ageMs(override.at), drainAgeMs)),
      },
      may: {
        override: this.routes.mayUse(principal, 'setOverride', key.app),
        editMetadata: this.routes.mayUse(principal, 'updateMetadata', key.app),
        evict: this.routes.mayUse(principal, 'cancel', key.app),
      },
      events: this.journal.about(key).slice(0, EVENTS_OF_INSTANCE),
    };
  }
}

/** On a server without credentials nobody has a name, but everybody has every role, so nobody is a guest. */
function isGuest(principal: Principal): boolean {
  return principal.name === undefined && !principal.has('operate');
}
