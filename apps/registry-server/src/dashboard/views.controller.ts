import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import { CHALLENGE, mayUse } from '../access/gate.js';
import type { Principal } from '../access/principal.js';
import { Cluster } from '../cluster/cluster.js';
import type { Call } from '../http/call.js';
import { HttpError } from '../http/http-error.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendJson } from '../http/replies.js';
import { currentRecord } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { Availability } from '../runtime/availability.js';
import { EventJournal } from './event-journal.js';
import { Listings } from './listings.js';
import { pageOf, pageParam } from './paging.js';
import { RenewalHistory } from './renewal-history.js';
import { filterOf, searchWords } from './search.js';
import type { InstanceView, Overview, RenewalsView } from './views.js';

const EVENTS_OF_INSTANCE = 10;

/** The data behind each view. An open page asks once a second; the server keeps nothing for it. */
@RegistryController()
export class ViewsController {
  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly cluster: Cluster,
    private readonly availability: Availability,
    private readonly listings: Listings,
    private readonly journal: EventJournal,
    private readonly history: RenewalHistory,
  ) {}

  @Handles('uiOverview')
  overview(@CurrentCall() { principal }: Call, @Res() response: ServerResponse): void {
    sendView(response, {
      viewer: {
        name: principal.name,
        maySignIn: isGuest(principal),
        mayEndPreservation: mayUse(principal, 'endSelfPreservation', ''),
      },
      isStarting: !this.availability.hasCopy,
      instances: this.registry.instances.size,
      silentInstances: this.selfPreservation.census.silentInstances,
      renewals: this.history.present,
      cluster: this.cluster.status,
    } satisfies Overview);
  }

  /** Where anyone may read, nothing else makes a browser ask for credentials before a write. */
  @Handles('uiSignIn')
  signIn(@CurrentCall() { principal }: Call, @Res() response: ServerResponse): void {
    if (isGuest(principal)) throw new HttpError(401, '', CHALLENGE);
    sendView(response, { name: principal.name });
  }

  @Handles('uiServices')
  async services(@CurrentCall() call: Call, @Res() response: ServerResponse): Promise<void> {
    sendView(response, await this.listings.services(filterOf(call), pageParam(call.query)));
  }

  @Handles('uiInstances')
  async instances(@CurrentCall() call: Call, @Res() response: ServerResponse): Promise<void> {
    sendView(response, await this.listings.instances(filterOf(call), pageParam(call.query)));
  }

  @Handles('uiInstance')
  instance(@CurrentCall() { query, principal }: Call, @Res() response: ServerResponse): void {
    const key = { app: query.get('app')?.toUpperCase() ?? '', id: query.get('id') ?? '' };
    const entry = this.registry.find(key);
    if (!entry) throw new HttpError(404);
    const { report, ruling } = entry;
    sendView(response, {
      ...this.listings.rowOf(entry),
      record: currentRecord(entry),
      reported: report.claimed,
      override: ruling?.override && {
        status: ruling.override,
        by: ruling.by,
        ageMs: Math.round(this.registry.stamps.ageMs(ruling.at)),
      },
      may: {
        override: mayUse(principal, 'setOverride', key.app),
        editMetadata: mayUse(principal, 'updateMetadata', key.app),
        evict: mayUse(principal, 'cancel', key.app),
      },
      events: this.journal.about(key).slice(0, EVENTS_OF_INSTANCE),
    } satisfies InstanceView);
  }

  @Handles('uiRenewals')
  renewals(@CurrentCall() { query }: Call, @Res() response: ServerResponse): void {
    const minutes = query.get('minutes') ?? '60';
    if (!/^[1-9]\d{0,3}$/.test(minutes))
      throw new HttpError(400, 'minutes must be a whole number from 1 to 9999');
    sendView(response, {
      policy: this.selfPreservation.policy,
      samples: this.history.since(Number(minutes) * 60_000),
    } satisfies RenewalsView);
  }

  @Handles('uiEvents')
  events(@CurrentCall() { query }: Call, @Res() response: ServerResponse): void {
    const events = this.journal.find(searchWords(query), query.get('type') ?? undefined);
    sendView(response, pageOf(events, pageParam(query)));
  }
}

/** On a server with no credentials nobody has a name, but everybody has every role. */
function isGuest(principal: Principal): boolean {
  return principal.name === undefined && !principal.has('operate');
}

function sendView(response: ServerResponse, view: object): void {
  sendJson(response.setHeader('cache-control', 'no-store'), 200, view);
}
