import { Injectable } from '@nestjs/common';
import { findTextField, type InstanceRecord, splitVips, type WatchRequest } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import type { InstanceKey } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { LimitsSettings } from './limits.settings.js';

export type LimitKey = Extract<keyof LimitsSettings, `rookery.limits.${string}`>;

/** The error for a request that exceeds a limit. The message names the setting that would raise the limit. */
export function overLimit(status: number, what: string, key: LimitKey, settings: LimitsSettings): HttpError {
  return new HttpError(status, `${what}: ${key} is ${settings[key]}`);
}

/** Bounds what callers can make the registry hold. Each check throws before anything has changed. */
@Injectable()
export class Limits {
  constructor(
    private readonly settings: LimitsSettings,
    private readonly registry: Registry,
  ) {}

  /** An instance that is registered already may always register again. */
  assertRoomFor(record: InstanceRecord): void {
    this.assertSize(record);
    const { instances } = this.registry;
    if (instances.get(record.app, record.instanceId)) return;
    this.check(instances.size + 1, 'rookery.limits.instances', 507, 'The registry is full');
  }

  assertSize(record: InstanceRecord): void {
    const longest = this.settings['rookery.limits.field-length'];
    const field = findTextField(record, (text) => text.length > longest);
    if (field)
      throw overLimit(400, `${field.name} is too long`, 'rookery.limits.field-length', this.settings);
    const vips = Math.max(splitVips(record.vipAddress).length, splitVips(record.secureVipAddress).length);
    this.check(vips, 'rookery.limits.vips', 400, 'There are too many VIPs');

    let [entries, bytes] = [0, 0];
    for (const metadata of [record.metadata, record.dataCenterInfo.metadata]) {
      for (const key in metadata) {
        entries += 1;
        bytes += Buffer.byteLength(key) + Buffer.byteLength(metadata[key] ?? '');
      }
    }
    this.check(entries, 'rookery.limits.metadata-entries', 400, 'The metadata has too many entries');
    this.check(bytes, 'rookery.limits.metadata-bytes', 400, 'The metadata is too large');
  }

  assertKeySize({ app, id }: InstanceKey): void {
    const length = Math.max(app.length, id.length);
    this.check(length, 'rookery.limits.field-length', 400, 'The app name or id is too long');
  }

  assertRoomForWatcher({ services }: WatchRequest, watchers: number): void {
    this.check(services.length, 'rookery.limits.watch-services', 400, 'Too many services are named');
    this.check(watchers + 1, 'rookery.limits.watchers', 429, 'There are too many watchers');
  }

  private check(amount: number, key: LimitKey, status: number, what: string): void {
    if (amount > this.settings[key]) throw overLimit(status, what, key, this.settings);
  }
}
