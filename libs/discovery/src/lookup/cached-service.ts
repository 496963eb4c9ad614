import { isDeepStrictEqual } from 'node:util';
import { RegistryError, type TrafficRule } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { BehaviorSubject } from 'rxjs';
import type { ServiceRule } from '../balancing/service-rule.js';
import type { ServiceSnapshot } from '../balancing/service-source.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Backup } from './backup.js';
import { InstanceAges } from './instance-ages.js';
import { KnownRule } from './known-rule.js';
import { MergedInstances } from './merged-instances.js';
import type { RegistryWatches } from './registry-watches.js';
import { upList } from './up-list.js';
import { WatchGroup } from './watch-group.js';

/** One service that the app uses. The backup stands in until the registries have listed it. */
export class CachedService {
  private readonly merged: MergedInstances<RegistryWatches> | undefined;

  /** The instances that are `UP`, with their ages and the service's rule. A new snapshot comes only with a real change. */
  readonly snapshots: BehaviorSubject<ServiceSnapshot>;
  /** The instances, whatever their status. */
  readonly everyInstance: BehaviorSubject<readonly ServiceInstance[]> = new BehaviorSubject<
    readonly ServiceInstance[]
  >([]);
  readonly watches: WatchGroup<ServiceInstance>;
  subscribers = 0;
  /** Whether the app has asked for the service since the cache last reviewed it. */
  wasAsked = true;

  constructor(
    clock: Clock,
    name: string,
    fromOptions: ServiceRule,
    backup: Backup,
    registries: readonly RegistryWatches[],
  ) {
    const known = new KnownRule(name, registries, backup.ruleOf(name));
    const ages = new InstanceAges<RegistryWatches>(clock);
    this.snapshots = new BehaviorSubject({
      instances: upList(backup.instancesOf(name)),
      rule: overlaid(fromOptions, known.current, fromOptions),
    });
    const show = (instances: readonly ServiceInstance[]): void => {
      const before = this.snapshots.value;
      const { isUnknown } = this.watches;
      const up = isUnknown ? before.instances : upList(instances, before.instances);
      const rule = overlaid(fromOptions, known.current, before.rule);
      const upSince = ages.upSinceOf(up, before.upSince);
      if (up !== before.instances || rule !== before.rule || upSince !== before.upSince)
        this.snapshots.next({ instances: up, rule, upSince });
      if (!isUnknown) backup.keep(name, up);
      backup.keepRule(name, known.current);
      this.everyInstance.next(instances);
    };
    const merged = (this.merged =
      registries.length > 1
        ? new MergedInstances(clock, registries, (registry) => this.watches.failingSinceIn(registry), show)
        : undefined);
    this.watches = new WatchGroup<ServiceInstance>(clock, registries, {
      keyOf: ({ serviceId, instanceId }) => `${serviceId}\0${instanceId}`,
      isUseful: ({ status }) => status === 'UP',
      watchIn: (registry, list) => registry.ofInstances(name, list),
      onChange: (registry, instances, steering) => {
        known.set(registry, steering?.rule);
        ages.set(registry, instances, steering);
        if (merged) merged.set(registry, instances);
        else show(instances);
      },
    });
  }

  /** Nothing is known of the service and nobody waits for it, so forgetting it loses nothing. */
  get isIdle(): boolean {
    const isEmpty = this.everyInstance.value.length === 0 && this.snapshots.value.instances.length === 0;
    return isEmpty && this.subscribers === 0 && this.watches.hasAnswered;
  }

  /** A registry does not let the app read this name. On Kubernetes, that is the answer to a made-up namespace. */
  get isForbidden(): boolean {
    const cause = this.watches.failure?.cause;
    return this.watches.isUnknown && cause instanceof RegistryError && cause.status === 403;
  }

  close(): void {
    this.watches.stop();
    this.merged?.close();
    this.everyInstance.complete();
    this.snapshots.complete();
  }
}

/** Lays each field of the registry's rule over the options'. It gives `before` itself if the result is the same. */
function overlaid(fromOptions: ServiceRule, told: TrafficRule | undefined, before: ServiceRule): ServiceRule {
  const traffic = { ...fromOptions.traffic, ...told };
  return isDeepStrictEqual(traffic, before.traffic) ? before : { ...fromOptions, traffic };
}
