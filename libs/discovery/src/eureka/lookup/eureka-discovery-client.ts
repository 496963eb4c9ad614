import type { EurekaApi, InstanceRecord } from '@rookery/protocol';
import { defer, map, type Observable, startWith, Subject, switchMap } from 'rxjs';
import { forListeners } from '../../client-log.js';
import type { Backup } from '../../lookup/backup.js';
import { DiscoveryClient } from '../../lookup/discovery-client.js';
import { InstanceList } from '../../lookup/instance-list.js';
import type { ServiceInstance } from '../../lookup/service-instance.js';
import type { ClientConfig } from '../../options/client-config.js';
import type { OutageLog } from '../../supervision/outage-log.js';
import { SupervisedTask } from '../../supervision/supervised-task.js';
import { toServiceInstance } from '../to-service-instance.js';
import { RegistryMirror } from './registry-mirror.js';

export class EurekaDiscoveryClient extends DiscoveryClient {
  private readonly lists = new Map<string, InstanceList>();
  private readonly refreshFeed = new Subject<void>();
  private readonly mirror: RegistryMirror;
  private readonly polling: SupervisedTask;
  private firstFetch: Promise<void> | undefined;

  readonly refreshes: Observable<void> = this.refreshFeed.asObservable();
  lastFetchAt: number | undefined;

  constructor(
    api: EurekaApi,
    private readonly config: ClientConfig,
    private readonly backup: Backup,
    outages: OutageLog,
  ) {
    super();
    this.mirror = new RegistryMirror(api, config);
    this.polling = new SupervisedTask({
      run: (signal) => this.poll(signal),
      intervalMs: () => config.fetchIntervalMs,
      outages,
    });
  }

  /** Settles as the first fetch does. */
  start(): Promise<void> {
    return (this.firstFetch ??= this.config.fetchRegistry ? this.polling.runSoon() : Promise.resolve());
  }

  close(): void {
    this.polling.stop();
    this.refreshFeed.complete();
    for (const list of this.lists.values()) list.close();
  }

  async getServices(): Promise<string[]> {
    await this.start().catch(() => {});
    const up = this.mirror.records.all().filter(({ status }) => status === 'UP');
    return [
      ...new Set(this.lastFetchAt ? up.map(({ app }) => app.toLowerCase()) : this.backup.serviceIds()),
    ].sort();
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    return (await this.listOf(serviceId)).current;
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    return forListeners(defer(() => this.listOf(serviceId)).pipe(switchMap((list) => list.watch())));
  }

  /** What the registry lists for a service, whatever the status. */
  watchRecords(serviceId: string): Observable<InstanceRecord[]> {
    return this.refreshes.pipe(
      startWith(undefined),
      map(() => this.mirror.records.ofService(serviceId)),
    );
  }

  private async listOf(serviceId: string): Promise<InstanceList> {
    await this.start().catch(() => {});
    const name = serviceId.toLowerCase();
    let list = this.lists.get(name);
    if (!list) {
      this.lists.set(name, (list = new InstanceList()));
      if (this.lastFetchAt) this.fill(name, list);
      else list.set(this.backup.instancesOf(name));
    }
    return list;
  }

  private async poll(signal: AbortSignal): Promise<void> {
    await this.mirror.refresh(signal);
    this.lastFetchAt = performance.now();
    for (const [name, list] of this.lists) this.fill(name, list);
    this.refreshFeed.next();
  }

  private fill(name: string, list: InstanceList): void {
    list.set(this.mirror.records.ofService(name).map(toServiceInstance));
    this.backup.keep(name, list.current);
  }
}
