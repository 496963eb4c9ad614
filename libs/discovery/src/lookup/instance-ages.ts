import { MAX_WARM_UP_SECONDS } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Steering } from '../providers/steering.js';

/** An age is late by the time that it took to arrive, so two that differ by less than this are the same. */
const SAME_AGE_MS = 1000;

type UpSince = ReadonlyMap<string, number>;

interface Age {
  readonly uri: string;
  /** This is `-Infinity` for an instance that is known to be old, or was there before this process looked. */
  readonly upSince: number;
  /** The registry has said so. Otherwise `upSince` is when this process first saw the instance `UP`. */
  readonly isTold: boolean;
}

/** When one service's instances first came `UP`, on this process's monotonic clock. */
export class InstanceAges<Source> {
  /** For each registry, the instances that have been `UP`, by their id. */
  private readonly bySource = new Map<Source, ReadonlyMap<string, Age>>();

  constructor(private readonly clock: Clock) {}

  /** Takes a registry's whole list, whatever the statuses, so that an instance that flaps keeps its age. */
  set(source: Source, instances: readonly ServiceInstance[], steering: Steering | undefined): void {
    const before = this.bySource.get(source);
    const now = this.clock.monotonicMs();
    const ages = new Map<string, Age>();
    for (const instance of instances) {
      const { instanceId, uri, status } = instance;
      if (status === 'STARTING') continue;
      const listed = before?.get(instanceId);
      const known = listed?.uri === uri ? listed : undefined;
      const told = steering?.upSinceOf(instance);
      if (told !== undefined) ages.set(instanceId, toldAge(uri, told, known));
      else if (known) ages.set(instanceId, known);
      else if (!before || status === 'UP')
        ages.set(instanceId, { uri, upSince: before ? now : -Infinity, isTold: false });
    }
    this.bySource.set(source, ages);
  }

  /** Gives the times of the young ones among `up`. It gives `before` itself if only time has passed. */
  upSinceOf(up: readonly ServiceInstance[], before: UpSince | undefined): UpSince | undefined {
    const oldest = this.clock.monotonicMs() - MAX_WARM_UP_SECONDS * 1000;
    const ageOf = this.finder();
    const young = new Map<string, number>();
    for (const instance of up) {
      const upSince = ageOf(instance)?.upSince ?? -Infinity;
      if (upSince > oldest) young.set(instance.instanceId, upSince);
    }
    const kept = [...(before ?? [])].filter(([, upSince]) => upSince > oldest);
    if (kept.length === young.size && kept.every(([id, upSince]) => young.get(id) === upSince)) return before;
    return young.size > 0 ? young : undefined;
  }

  /** Ids differ between registries, so with several an instance is its address. A told age wins, and then the oldest. */
  private finder(): (instance: ServiceInstance) => Age | undefined {
    const lists = [...this.bySource.values()];
    if (lists.length < 2) return ({ instanceId }) => lists[0]?.get(instanceId);
    const byUri = new Map<string, Age>();
    for (const age of lists.flatMap((ages) => [...ages.values()])) {
      const other = byUri.get(age.uri);
      if (!other || (age.isTold === other.isTold ? age.upSince < other.upSince : age.isTold))
        byUri.set(age.uri, age);
    }
    return ({ uri }) => byUri.get(uri);
  }
}

function toldAge(uri: string, upSince: number, known: Age | undefined): Age {
  const isSame = known && (known.upSince === upSince || Math.abs(known.upSince - upSince) < SAME_AGE_MS);
  if (!isSame) return { uri, upSince, isTold: true };
  return known.isTold ? known : { ...known, isTold: true };
}
