import {
  type Ages,
  type InstanceRecord,
  readEventId,
  type ReceivedEvent,
  type RuleVersion,
  serviceNamesOf,
  type WatchEvent,
  type WatchRequest,
  WatchStreamParser,
} from '@rookery/protocol';
import { logger } from '../../../client-log.js';
import type { Subscription } from './subscription.js';
import type { HeldInstance, ServiceSubscription, Subscriptions } from './subscriptions.js';

/** These events change no subscription. */
const NO_NEWS = new Set<WatchEvent['type']>(['ping', 'held', 'vacated']);

type EventOf<Type> = Extract<WatchEvent, { type: Type }>;

/** Where a stream has got to, and for which services. The next connection resumes from it. */
export interface Bookmark {
  readonly lastEventId: string;
  readonly services: ReadonlySet<ServiceSubscription>;
}

/** Applies what one connection receives to the subscriptions. It does no I/O. */
export class StreamSession {
  private readonly parser = new WatchStreamParser();
  private readonly services: readonly ServiceSubscription[];
  private readonly catalog: Subscription<string> | undefined;
  private readonly snapshots = new Map<string, EventOf<'snapshot'>>();
  private readonly openingRules = new Map<string, RuleVersion>();
  private catalogSnapshot: readonly string[] = [];
  /** The services that changes apply to. A service that still waits for its snapshot is not among them. */
  private synced: ReadonlySet<ServiceSubscription>;
  private lastEventId: string | undefined;

  readonly request: WatchRequest;
  readonly held: HeldInstance | undefined;
  /** The time between the node's pings, which is `undefined` until the stream is ready. */
  keepAliveMs: number | undefined;
  wasPinged = false;
  bringsRules = false;

  constructor(
    private readonly subscriptions: Subscriptions,
    private readonly resumeFrom: Bookmark | undefined,
    reception?: WatchRequest['reception'],
  ) {
    this.services = [...subscriptions.services];
    this.catalog = subscriptions.catalog;
    this.held = subscriptions.held;
    this.synced = new Set(this.services.filter((service) => resumeFrom?.services.has(service)));
    this.lastEventId = resumeFrom?.lastEventId;
    const added = resumeFrom ? this.services.filter((service) => !this.synced.has(service)) : [];
    this.request = {
      services: this.services.map(({ name }) => name),
      snapshots: added.map(({ name }) => name),
      catalog: this.catalog !== undefined,
      lastEventId: this.lastEventId,
      hold: this.held,
      reception,
    };
  }

  get bookmark(): Bookmark | undefined {
    const { lastEventId, synced } = this;
    return lastEventId === undefined ? undefined : { lastEventId, services: synced };
  }

  get isTentative(): boolean {
    return this.held !== undefined && this.request.reception === 'tentative';
  }

  get coversLookups(): boolean {
    return (
      this.catalog === this.subscriptions.catalog &&
      [...this.subscriptions.services].every((service) => this.synced.has(service))
    );
  }

  /** Returns whether the chunk brought the subscriptions up to date, rather than only keeping the stream alive. */
  receive(chunk: Uint8Array): boolean {
    const events = this.parser.feed(chunk);
    for (const received of events) this.apply(received);
    // The changes that a resumed stream begins with wait for `ready`, which brings their rules into force.
    if (this.keepAliveMs === undefined) return false;
    for (const service of this.synced) service.publish();
    this.catalog?.publish();
    return events.some(({ event }) => !NO_NEWS.has(event.type));
  }

  /** The end of a confirmed hold looks like a crash to the node, so the instance must then show that it is alive. */
  reportEnd(): void {
    if (this.request.reception === 'confirmed') this.held?.connectionEnded();
  }

  private apply({ event, id }: ReceivedEvent): void {
    if ('skipped' in event) for (const problem of event.skipped) logger.warn(`Skipped ${problem}`);
    switch (event.type) {
      case 'snapshot':
        this.snapshots.set(event.service, event);
        break;
      case 'rule':
        if (this.keepAliveMs === undefined) this.openingRules.set(event.service, event);
        else this.services.find(({ name }) => name === event.service)?.takeRule(event, 'all');
        break;
      case 'catalog':
        this.catalogSnapshot = event.services;
        break;
      case 'ready':
        this.applyOpening(id, event);
        this.keepAliveMs = event.keepAliveMs;
        break;
      case 'change':
        for (const record of event.instances) this.applyChange(record, event.ages);
        break;
      case 'service':
        if (event.up) this.catalog?.put(event.service);
        else this.catalog?.delete(event.service);
        break;
      case 'held':
        this.held?.see(event.instances[0], true);
        break;
      case 'vacated':
        this.held?.vacated();
        break;
      case 'ping':
        this.wasPinged = true;
        break;
    }
    this.lastEventId = id ?? this.lastEventId;
  }

  private applyChange(record: InstanceRecord, ages: Ages | undefined): void {
    const names = serviceNamesOf(record);
    // A released node may list a canary whose rule only the other nodes know.
    const mayLackRule = !this.bringsRules && this.subscriptions.areRulesPolled;
    const awaitsRule = mayLackRule && record.status === 'UP' && record.actionType !== 'DELETED';
    for (const service of this.synced) {
      service.apply(record, names, ages);
      service.isWithheld ||= awaitsRule && names.has(service.name);
    }
  }

  private applyOpening(readyId: string | undefined, { isPartial, rules }: EventOf<'ready'>): void {
    const continuity = {
      isContinuous: readEventId(readyId)?.epoch === readEventId(this.resumeFrom?.lastEventId)?.epoch,
      isPartial,
    };
    for (const service of this.services) {
      const snapshot = this.snapshots.get(service.name);
      // A released node knows nothing of rules, so its list waits until the other nodes have been asked.
      if (rules) service.takeRule(this.openingRules.get(service.name), rules);
      service.isWithheld = !rules && (service.isWithheld || snapshot !== undefined);
      if (snapshot) service.replaceRecords(snapshot.instances, continuity);
      if (snapshot?.ages) service.takeAges(snapshot.ages);
    }
    this.catalog?.replace(this.catalogSnapshot, continuity);
    this.snapshots.clear();
    this.openingRules.clear();
    this.bringsRules = rules !== undefined;
    this.synced = new Set(this.services);
  }
}
