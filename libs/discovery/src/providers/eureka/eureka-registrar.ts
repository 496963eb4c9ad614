import {
  assertPortable,
  decodeInstance,
  ENCODERS,
  type EurekaApi,
  type InstanceRecord,
  type InstanceStatus,
  isRunning,
  RegistryError,
} from '@rookery/protocol';
import { isPlainObject } from '@rookery/support';
import type { OwnInstance } from '../../instances/own-instance.js';
import type { InstanceOptions } from '../../options/instance-options.js';
import type { Registrar } from '../provider.js';
import type { EurekaOptions } from './eureka-options.js';
import { currentRecord, type EurekaInstance, fromRecord, toRecord } from './eureka-record.js';

export class EurekaRegistrar implements Registrar<EurekaInstance> {
  private lastTimestamp = 0;
  /** The last record that the registry answered 204 to. */
  private accepted: InstanceRecord | undefined;
  /** The status that the registry is known to hold. */
  private confirmedStatus: InstanceStatus | undefined;
  /** Those two, as they were before the last `register`. */
  private before: { readonly record?: InstanceRecord; readonly status?: InstanceStatus } = {};

  constructor(
    private readonly api: Pick<EurekaApi, 'register' | 'renew' | 'cancel' | 'fetchInstance'>,
    private readonly beforeRegistration: EurekaOptions['beforeRegistration'] = (record): InstanceRecord =>
      record,
  ) {}

  async describe(draft: OwnInstance, { vipAddress, dataCenter }: InstanceOptions): Promise<EurekaInstance> {
    const center = typeof dataCenter === 'function' ? await dataCenter() : dataCenter;
    const drafted = toRecord(draft, vipAddress ?? draft.appName, center ?? { name: 'MyOwn' });
    const record = await this.beforeRegistration?.(structuredClone(drafted));
    if (!isPlainObject(record)) throw new TypeError('beforeRegistration must return the record');

    // Read back as a registry would read it, so that a mistake is named here and is never sent.
    const checked = decodeInstance(ENCODERS.json.full.instance(record), 'json', { now: 0 });
    assertPortable(checked);
    return fromRecord(checked);
  }

  async register(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    this.before = { record: this.accepted, status: this.confirmedStatus };
    this.confirmedStatus = undefined;
    await this.send(currentRecord(instance), signal);
  }

  async verify(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    const { record, status } = this.before;
    if (!status || (isRunning(instance.status) && instance.status !== status))
      await this.insistOn(currentRecord(instance), record, signal);
    this.confirmedStatus = instance.status;
  }

  async renew(_instance: EurekaInstance, signal: AbortSignal): Promise<boolean> {
    const isKnown = this.accepted !== undefined && (await this.api.renew(this.accepted, signal));
    if (!isKnown) this.confirmedStatus = undefined;
    return isKnown;
  }

  async deregister(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    this.accepted = this.confirmedStatus = undefined;
    await this.api.cancel(currentRecord(instance), signal);
  }

  private async send(record: InstanceRecord, signal: AbortSignal): Promise<void> {
    this.lastTimestamp = Math.max(Date.now(), this.lastTimestamp + 1);
    const stamped = { ...record, lastDirtyTimestamp: this.lastTimestamp };
    await this.api.register(stamped, signal);
    this.accepted = stamped;
  }

  /**
   * A registry answers 204 and keeps what it had in two cases: its record has a later timestamp, from
   * an earlier run with a faster clock; or the move is between `UP` and `OUT_OF_SERVICE`. A detour
   * through another status gets round that without an override, so an operator's still stands.
   */
  private async insistOn(
    wanted: InstanceRecord,
    before: InstanceRecord | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const stored = await this.readBack(wanted, before, signal);
    if (!stored) return;
    const wasOutdated = stored.lastDirtyTimestamp > this.lastTimestamp;
    const needsDetour =
      isRunning(stored.status) &&
      isRunning(wanted.status) &&
      stored.status !== wanted.status &&
      stored.overriddenStatus === 'UNKNOWN';

    this.lastTimestamp = Math.max(this.lastTimestamp, stored.lastDirtyTimestamp);
    if (needsDetour)
      await this.send({ ...wanted, status: wanted.status === 'UP' ? 'STARTING' : 'DOWN' }, signal);
    if (needsDetour || wasOutdated) await this.send(wanted, signal);
  }

  /** Where we may write but not read, what we sent before is the best guess at what is stored. */
  private async readBack(
    wanted: InstanceRecord,
    before: InstanceRecord | undefined,
    signal: AbortSignal,
  ): Promise<InstanceRecord | undefined> {
    try {
      return await this.api.fetchInstance(wanted, signal);
    } catch (error) {
      if (error instanceof RegistryError && error.status !== undefined && error.status < 500) return before;
      throw error;
    }
  }
}
