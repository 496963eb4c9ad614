import type { Logger } from '@nestjs/common';
import type { EurekaApi } from '@rookery/protocol';
import { guarded, messageOf } from '@rookery/support';
import { defer, type Observable, switchMap } from 'rxjs';
import { DiscoveryClient } from '../lookup/discovery-client.js';
import { InstanceList } from '../lookup/instance-list.js';
import type { ServiceInstance } from '../lookup/service-instance.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import { RegistryMirror } from './registry-mirror.js';
import { toServiceInstance } from './to-service-instance.js';

export class EurekaDiscoveryClient extends DiscoveryClient {
  private readonly lists = new Map<string, InstanceList>();
  private readonly mirror: RegistryMirror;
  private readonly polling: SupervisedTask;
  private firstFetch: Promise<void> | undefined;

  constructor(
    api: EurekaApi,
    fetchIntervalMs: number,
    outages: OutageLog,
    private readonly logger: Logger,
  ) {
    super();
    this.mirror = new RegistryMirror(api, (problem) => logger.warn(`Skipped ${problem}`));
    this.polling = new SupervisedTask({
      run: (signal) => this.poll(signal),
      intervalMs: () => fetchIntervalMs,
      outages,
    });
  }

  /** Resolves once the first fetch has ended, well or badly. */
  start(): Promise<void> {
    return (this.firstFetch ??= this.polling.runSoon().catch(() => {}));
  }

  close(): void {
    this.polling.stop();
    for (const list of this.lists.values()) list.close();
  }

  async getServices(): Promise<string[]> {
    await this.start();
    const up = this.mirror.records.all().filter(({ status }) => status === 'UP');
    return [...new Set(up.map(({ app }) => app.toLowerCase()))].sort();
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    return (await this.listOf(serviceId)).current;
  }

  watch(serviceId: string): Observable<ServiceInstance[]> {
    const lists = defer(() => this.listOf(serviceId)).pipe(switchMap((list) => list.watch()));
    return guarded(lists, (error) => this.logger.error(`A listener failed: ${messageOf(error)}`));
  }

  private async listOf(serviceId: string): Promise<InstanceList> {
    await this.start();
    const name = serviceId.toLowerCase();
    let list = this.lists.get(name);
    if (!list) {
      this.lists.set(name, (list = new InstanceList()));
      this.fill(name, list);
    }
    return list;
  }

  private async poll(signal: AbortSignal): Promise<void> {
    await this.mirror.refresh(signal);
    for (const [name, list] of this.lists) this.fill(name, list);
  }

  private fill(name: string, list: InstanceList): void {
    list.set(this.mirror.records.ofService(name).map(toServiceInstance));
  }
}
