import {
  type InstanceRecord,
  readEventId,
  type ReceivedEvent,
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
  private readonly snapshots = new Map<string, readonly InstanceRecord[]>();
  private catalogSnapshot: readonly string[] = [];
  /** The services that changes apply to. A service that still waits for its snapshot is not among them. */
  private synced: ReadonlySet<ServiceSubscription>;
  private lastEventId: string | undefined;

  readonly request: WatchRequest;
  readonly held: HeldInstance | undefined;
  /** The time between the node's pings, which is `undefined` until the stream is ready. */
  keepAliveMs: number | undefined;
  wasPinged = false;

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
    for (const service of this.synced) service.publish();
    if (this.catalog?.isListed) this.catalog.publish();
    return this.keepAliveMs !== undefined && events.some(({ event }) => !NO_NEWS.has(event.type));
  }

  /** The end of a confirmed hold looks like a crash to the node, so the instance must then show that it is alive. */
  reportEnd(): void {
    if (this.request.reception === 'confirmed') this.held?.connectionEnded();
  }

  private apply({ event, id }: ReceivedEvent): void {
    if ('skipped' in event) for (const problem of event.skipped) logger.warn(`Skipped ${problem}`);
    switch (event.type) {
      case 'snapshot':
        this.snapshots.set(event.service, event.instances);
        break;
      case 'catalog':
        this.catalogSnapshot = event.services;
        break;
      case 'ready':
        this.applySnapshots(id, event.isPartial);
        this.keepAliveMs = event.keepAliveMs;
        break;
      case 'change':
        for (const record of event.instances) {
          const names = serviceNamesOf(record);
          for (const service of this.synced) service.apply(record, names);
        }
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

  private applySnapshots(readyId: string | undefined, isPartial: boolean | undefined): void {
    const continuity = {
      isContinuous: readEventId(readyId)?.epoch === readEventId(this.resumeFrom?.lastEventId)?.epoch,
      isPartial,
    };
    for (const service of this.services) {
      const snapshot = this.snapshots.get(service.name);
      if (snapshot) service.replaceRecords(snapshot, continuity);
    }
    this.catalog?.replace(this.catalogSnapshot, continuity);
    this.snapshots.clear();
    this.synced = new Set(this.services);
  }
}
