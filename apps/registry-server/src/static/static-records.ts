import { assertPortable, type CallAddress, type InstanceRecord, STATIC_MARK, uriOf } from '@rookery/protocol';
import { messageOf, quote } from '@rookery/support';
import { CHECK_KEY } from '../checks/checks.settings.js';
import { keyOf, keyText } from '../registry/entry.js';
import { staticIdOf } from '../registry/node-records.js';
import { plainRecord } from '../registry/plain-record.js';
import { RegistryStartError } from '../settings/start-error.js';
import { readStaticAddress, type StaticServiceSettings, type StaticSettings } from './static.settings.js';

/** Returns the instances that the settings list, by `keyText`. Throws a `RegistryStartError` for an invalid one. */
export function staticRecords(settings: StaticSettings): Map<string, InstanceRecord> {
  const records = Object.entries(settings['rookery.static'] ?? {}).flatMap(([name, service]) => {
    try {
      return recordsOf(name, service);
    } catch (error) {
      throw new RegistryStartError(
        `rookery.static has ${quote(name)}, which cannot be listed. ${messageOf(error)}`,
      );
    }
  });
  return new Map(records.map((record) => [keyText(keyOf({ record })), record]));
}

export function uncheckedNotice(settings: StaticSettings): string | undefined {
  const asksForCheck = Object.values(settings['rookery.static'] ?? {}).some(
    (service) => (checkOf(service) ?? 'none') !== 'none',
  );
  return asksForCheck && !settings['rookery.checks.enabled']
    ? 'A static instance asks for a check, but gets none until rookery.checks.enabled is set'
    : undefined;
}

function recordsOf(name: string, service: StaticServiceSettings): InstanceRecord[] {
  if (!/^[^\s,/\\]+$/.test(name)) throw new Error('A name can have no space, comma or slash');
  const addresses = (service.addresses ?? []).flatMap((text) => readStaticAddress(text) ?? []);
  if (addresses.length === 0) throw new Error('It has no addresses');
  const records = addresses.map((address) => recordOf(name, address, service));
  for (const record of records) assertPortable(record);
  return records;
}

function checkOf(service: StaticServiceSettings): StaticServiceSettings['check'] {
  return service.check ?? (service['health-check-path'] === undefined ? undefined : 'http');
}

function recordOf(name: string, address: CallAddress, service: StaticServiceSettings): InstanceRecord {
  const check = checkOf(service);
  const record = plainRecord(name, address);
  return {
    ...record,
    instanceId: staticIdOf(name, address),
    metadata: { ...service.metadata, ...(check && { [CHECK_KEY]: check }), [STATIC_MARK]: 'true' },
    healthCheckUrl:
      check === 'http' ? uriOf(record) + (service['health-check-path'] ?? '/health') : undefined,
  };
}
