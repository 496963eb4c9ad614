// Quick by default. For a long run: FUZZ_RUNS=200000 FUZZ_SEED=$RANDOM npm run jest -- fuzz
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { decodeListing, ENCODERS } from '@rookery/protocol';
import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { RegistryStartError } from '../../apps/registry-server/src/index.js';
import { loadSettings } from '../../apps/registry-server/src/cli/load-settings.js';
import { temporaryFolder } from '../support/cleanup.js';
import { sendRaw } from '../support/raw-socket.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 500), seed: Number(process.env.FUZZ_SEED ?? 1) };
const TIMEOUT_MS = 60_000 + RUNS.numRuns * 50;

// Thousands of inputs are refused with an error, and Jest has each record a hundred frames.
Error.stackTraceLimit = 10;

const TOKENS = [
  ...'{}[]<>"\'\\/:,;&#%?=+*!|@$ \t\r\n\0é'.split(''),
  ...'null true -1 1e999 99999999999999999999 0.5 \\u0000 \\ud800 &#0; &#xd800; &x; <![CDATA[ ]]> <!-- <?x?> <a> </a> <metadata> _.d800 _.0000'.split(
    ' ',
  ),
  ...'__proto__ constructor toString @class %00 %2F %2e%2e %ff %u0041 .. // v2 ${ ${a} ${a:} <<: &a *a --- #--- [0] !!binary'.split(
    ' ',
  ),
];

/** A valid text with a few pieces cut out, repeated or put in. */
function mutationsOf(...valid: string[]) {
  const edit = fc.tuple(
    fc.nat({ max: 5000 }),
    fc.constantFrom(0, 0, 1, 2, 8, 40),
    fc.option(fc.constantFrom('', ...TOKENS)),
  );
  return fc
    .tuple(fc.constantFrom(...valid), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([start, edits]) =>
      edits.reduce((text, [position, length, token]) => {
        const at = position % (text.length + 1);
        return text.slice(0, at) + (token ?? text.slice(at, at + length).repeat(3)) + text.slice(at + length);
      }, start),
    );
}

/** Returns the instances that are listed. */
async function expectValidListings(wire: Wire) {
  const instancesAt = async (path: string) => {
    const xml = (await wire.send('GET', path, { headers: { 'accept-encoding': 'gzip' } })).text;
    new SaxesParser({ xmlns: true }).write(xml).close();
    const listing = await wire.listing(path);
    expect(listing.skipped).toEqual([]);
    expect(JSON.stringify(decodeListing(xml, 'xml').instances.map(({ leaseInfo: _, ...rest }) => rest))).toBe(
      JSON.stringify(listing.instances.map(({ leaseInfo: _, ...rest }) => rest)),
    );
    return listing.instances;
  };
  const [instances] = await Promise.all([instancesAt('apps'), instancesAt('apps/delta')]);
  expect(Object.keys(Object.prototype)).toEqual([]);
  return instances;
}

const RECORD = aRecord('a', 'one', {
  metadata: { key: 'value', a_b: '1' },
  dataCenterInfo: { name: 'Amazon', metadata: { 'instance-id': 'i' } },
});
const LASTING = { 'eureka.server.eviction-interval-timer-in-ms': 2 ** 30 };

it.each(['json', 'xml'] as const)(
  'a damaged %s registration is taken or refused, and the listings stay valid',
  async (format) => {
    const { wire } = await aRegistry(LASTING);
    const statuses = new Set<number>();
    await fc.assert(
      fc.asyncProperty(mutationsOf(ENCODERS[format].full.instance(RECORD)), async (body) => {
        const status = await wire.statusOf('POST', 'apps/a', {
          headers: { 'content-type': `application/${format}` },
          body,
        });
        expect([204, 400]).toContain(status);
        for (const { instanceId } of status === 204 ? await expectValidListings(wire) : [])
          await wire.send('DELETE', `apps/a/${encodeURIComponent(instanceId)}`);
        statuses.add(status);
      }),
      RUNS,
    );
    expect(statuses).toEqual(new Set([204, 400]));
  },
  TIMEOUT_MS,
);

it(
  'a damaged path gets an answer below 500, and the listings stay valid',
  async () => {
    const { wire, port } = await aRegistry(LASTING);
    const targets = mutationsOf(
      '/eureka/apps/a/one?status=UP&lastDirtyTimestamp=1000',
      '/eureka/v2/apps/a/one/status?value=DOWN',
      '/eureka/apps/a/one/metadata?key=value',
      '/eureka/apps/delta?regions=eu',
      '/eureka/vips/a',
      '/eureka/instances/one',
      'http://localhost/actuator/health',
    );
    await wire.register(RECORD);
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('GET', 'PUT', 'PUT', 'POST', 'HEAD', 'OPTIONS'),
        targets,
        async (method, target) => {
          const reply = await sendRaw(
            port,
            `${method} ${target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`,
          );
          expect(reply).toMatch(/^HTTP\/1.1 [24]\d\d /);
        },
      ),
      RUNS,
    );
    await expectValidListings(wire);
  },
  TIMEOUT_MS,
);

it.each([
  [
    'yml',
    'base: &a {port: "${P:1}"}\nserver:\n  <<: *a\nrookery.auth.users:\n  x: {password: hunter2, roles: [read]}\n---\nspring.profiles: "!a & (b | c)"\n',
  ],
  [
    'properties',
    'server.port=${P:1}\nspring.security.user.password=hunter2\nrookery.auth.users.x.roles[0]=\\u0072ead\n#---\nspring.profiles=a\n',
  ],
])(
  'a damaged application.%s is read, or refused in one line',
  async (extension, valid) => {
    const folder = await temporaryFolder();
    const file = join(folder, `application.${extension}`);
    const outcomes = new Set<string>();
    const read = async (content: string) => {
      // Overwriting a file makes some file systems flush it.
      rmSync(file, { force: true });
      writeFileSync(file, content);
      try {
        return (await loadSettings([], {}, folder)).warnings.join();
      } catch (error) {
        if (!(error instanceof RegistryStartError)) throw error;
        return `refused: ${error.message}`;
      }
    };
    await fc.assert(
      fc.asyncProperty(mutationsOf(valid), async (content) => {
        const said = await read(content);
        expect(said).not.toMatch(/[\r\n]/);
        outcomes.add(said.startsWith('refused') ? 'refused' : 'read');
      }),
      RUNS,
    );
    expect(outcomes).toEqual(new Set(['read', 'refused']));
  },
  TIMEOUT_MS,
);
