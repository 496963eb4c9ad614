import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { aRecord } from '../../../../test/support/records.js';
import {
  ACTION_TYPES,
  decodeInstance,
  decodeListing,
  encodeListing,
  ENCODERS,
  INSTANCE_STATUSES,
  type InstanceRecord,
  isPortable,
  reconcileHash,
} from '../index.js';

const RUNS = { seed: 20_261, numRuns: 400 };
const FORMATS = ['json', 'xml'] as const;

const awkward = fc.constantFrom(
  ...'_|__|_-|_.0041|$|:|<|>|&|&amp;|"|\'|]]>| |\r\n|\t|1|-|.'.split('|'),
  ...'é|中|😀|\u0085|\u2028|xml|xmlns|instance|metadata|__proto__|constructor|a'.split('|'),
);
const portableText = fc.string({ unit: awkward, maxLength: 4 });
const anyText = fc.oneof(
  portableText,
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code)) }),
);
const mapOf = (keys: fc.Arbitrary<string>, values: fc.Arbitrary<string>) =>
  fc.array(fc.tuple(keys, values), { maxLength: 5 }).map(Object.fromEntries);

const name = portableText.filter((text) => text !== '');
const optional = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined });
const port = fc.record({ $: fc.integer({ min: -1, max: 65_535 }), '@enabled': fc.boolean() });
const metadata = mapOf(
  fc.oneof(name, anyText),
  fc.oneof({ arbitrary: portableText, weight: 20 }, { arbitrary: anyText, weight: 1 }),
);

/** Registration bodies, read as the server reads them, less those that it refuses. */
const acceptedRecord = fc
  .record({
    instanceId: optional(name),
    hostName: name,
    app: name,
    ipAddr: name,
    sid: optional(portableText),
    status: optional(fc.constantFrom(...INSTANCE_STATUSES)),
    overriddenStatus: optional(fc.constantFrom(...INSTANCE_STATUSES)),
    port: optional(port),
    securePort: optional(port),
    countryId: optional(fc.nat()),
    dataCenterInfo: fc.record({ name: fc.constantFrom('MyOwn', 'Netflix', 'Amazon'), metadata }),
    leaseInfo: optional(fc.record({ durationInSecs: fc.nat(), registrationTimestamp: fc.maxSafeNat() })),
    metadata,
    appGroupName: optional(portableText),
    homePageUrl: optional(portableText),
    statusPageUrl: optional(portableText),
    healthCheckUrl: optional(portableText),
    secureHealthCheckUrl: optional(portableText),
    vipAddress: optional(portableText),
    secureVipAddress: optional(portableText),
    lastDirtyTimestamp: optional(fc.maxSafeInteger()),
    actionType: optional(fc.constantFrom(...ACTION_TYPES)),
    asgName: optional(portableText),
  })
  .map((instance) => decodeInstance(JSON.stringify({ instance }), 'json', { now: 7 }))
  .filter(isPortable);

/** As text, because `toEqual` does not compare a key named `__proto__`. */
const exactly = (value: unknown) => JSON.stringify(value);

describe.each(FORMATS)('%s', (format) => {
  it('carries any accepted record unchanged', () => {
    fc.assert(
      fc.property(acceptedRecord, (record) => {
        const back = decodeInstance(ENCODERS[format].full.instance(record), format, { now: 0 });
        expect(exactly(back)).toBe(exactly(record));
      }),
      RUNS,
    );
  });

  it('carries any listing unchanged', () => {
    fc.assert(
      fc.property(
        fc.array(fc.tuple(fc.constantFrom('A', 'B', '<C>'), acceptedRecord), { maxLength: 5 }),
        (pairs) => {
          const instances = pairs
            .toSorted(([a], [b]) => a.localeCompare(b))
            .map(([app, record]) => ({ ...record, app }));
          const listing = { version: 3, hash: reconcileHash(instances), instances };
          const back = decodeListing(encodeListing(ENCODERS[format].full, listing), format);
          expect(exactly(back)).toBe(exactly({ ...listing, skipped: [] }));
        },
      ),
      { ...RUNS, numRuns: 100 },
    );
  });
});

it('writes well-formed XML whatever the metadata holds, even for a parser that knows namespaces', () => {
  fc.assert(
    fc.property(mapOf(anyText, anyText), anyText, (anything, id) => {
      const record: InstanceRecord = aRecord('a', id, {
        metadata: anything,
        dataCenterInfo: { name: 'Amazon', metadata: anything },
      });
      const overTheWire = Buffer.from(ENCODERS.xml.full.instance(record)).toString();
      expect(() => new SaxesParser({ xmlns: true }).write(overTheWire).close()).not.toThrow();
    }),
    RUNS,
  );
});
