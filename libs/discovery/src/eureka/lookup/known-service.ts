import { type InstanceRecord, instanceKeyOf } from '@rookery/protocol';
import { BehaviorSubject, type Observable } from 'rxjs';
import type { Backup } from '../../lookup/backup.js';
import { InstanceList } from '../../lookup/instance-list.js';
import type { ServiceInstance } from '../../lookup/service-instance.js';
import { toServiceInstance } from '../to-service-instance.js';
import { type Continuity, graceMs, Remembered } from './remembered.js';

interface Member {
  readonly instance: ServiceInstance;
  readonly graceMs: number;
  readonly registeredAt: number;
}

/** One service that the app uses. Changes gather until `publish`, so that watchers see a batch at once. */
export class KnownService {
  private readonly members = new Remembered<Member>(
    (member) => member.graceMs,
    () => this.publishNow(),
  );
  private readonly everyInstance = new BehaviorSubject<readonly ServiceInstance[]>([]);
  private hasChanged = false;

  readonly list: InstanceList = new InstanceList();
  /** A registry has listed it at least once. Until then the backup stands in. */
  isListed = false;
  /** An attempt to list it has ended, well or badly, so lookups no longer wait. */
  hasBeenAttempted = false;

  constructor(
    readonly name: string,
    private readonly backup: Backup,
  ) {
    this.list.set(backup.instancesOf(name));
  }

  /** Nothing is known of it and nobody waits for it, so forgetting it loses nothing. */
  get isIdle(): boolean {
    return this.everyInstance.value.length === 0 && !this.everyInstance.observed && this.list.isIdle;
  }

  /** It has instances that the registry no longer lists. */
  get isInDoubt(): boolean {
    return this.members.hasUnlisted;
  }

  /** Its instances, whatever their status. */
  watchAll(): Observable<readonly ServiceInstance[]> {
    return this.everyInstance.asObservable();
  }

  replace(records: readonly InstanceRecord[], continuity: Continuity): void {
    const listed = new Map(records.map((record) => [instanceKeyOf(record), toMember(record)]));
    // A registry that has restarted dates every lease anew, so one unchanged date shows that it has not.
    const sharesALease = [...listed].some(
      ([key, { registeredAt }]) => this.members.get(key)?.registeredAt === registeredAt,
    );
    this.members.replace(listed, { ...continuity, isContinuous: continuity.isContinuous || sharesALease });
    this.isListed = true;
    this.hasChanged = true;
  }

  /** The record may be of an instance that has left, or that now has other names. */
  apply(record: InstanceRecord, names: ReadonlySet<string>): void {
    const belongs = record.actionType !== 'DELETED' && names.has(this.name);
    if (belongs) this.members.put(instanceKeyOf(record), toMember(record));
    if (belongs || this.members.delete(instanceKeyOf(record))) this.hasChanged = true;
  }

  publish(): void {
    if (this.hasChanged) this.publishNow();
  }

  close(): void {
    this.members.close();
    this.everyInstance.complete();
    this.list.close();
  }

  private publishNow(): void {
    this.hasChanged = false;
    const instances = this.members.values.map(({ instance }) => instance);
    this.list.set(instances);
    this.everyInstance.next(instances);
    this.backup.keep(this.name, this.list.current);
  }
}

function toMember(record: InstanceRecord): Member {
  const { renewalIntervalInSecs, registrationTimestamp } = record.leaseInfo;
  return {
    instance: toServiceInstance(record),
    graceMs: graceMs(renewalIntervalInSecs),
    registeredAt: registrationTimestamp,
  };
}
