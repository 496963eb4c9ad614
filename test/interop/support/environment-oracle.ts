import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { decodeJsonInstance, type InstanceRecord } from '@rookery/protocol';
import { type AddressPreferences, type Interfaces, ownAddress } from '@rookery/support';
import { DiscoveryModule, DiscoveryOptionsError } from '../../../libs/discovery/src/index.js';
import { CLIENT_CONFIG } from '../../../libs/discovery/src/nest/tokens.js';
import { onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { createApp, moduleOf } from '../../support/nest-apps.js';
import { freePort, startProgram } from '../../support/processes.js';
import { QUICK_START, springJar } from './spring.js';

/** In a value, `{registry}` stands for the host and port of the registry. */
export type Variables = Record<string, string>;

/** Candidates that are only matched against patterns. Nothing advertises them or connects to them. */
const ADDRESSES = ['10.0.3.4', '10.10.0.5', '172.17.0.2', '192.168.1.7', '198.51.100.5'];
const INTERFACES = ['eth0', 'eth10', 'ens5', 'TUN0', 'wg0'];

/** Where Spring's defaults are not the client's, the Spring app's own files give the client's. */
const SPRING_DEFAULTS = {
  'eureka.instance.ip-address': '127.0.0.1',
  'eureka.instance.hostname': '${eureka.instance.ip-address}',
  'eureka.instance.status-page-url-path': '/',
  'eureka.instance.health-check-url-path': '/health',
};

/** Without it, a client that overlooked a case's URL would try localhost:8761. */
const BASE_VARIABLES = {
  EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://{registry}/eureka',
  SPRING_APPLICATION_NAME: 'orders',
  EUREKA_INSTANCE_INSTANCEID: 'one',
};

/** It notes the first registration under each first segment of the path, and lists nothing. */
async function aNotingRegistry() {
  const registrations = new Map<string, { path: string; credentials: string; record: InstanceRecord }>();
  const server = createServer((request, response) => {
    void text(request).then((body) => {
      const [, run = '', path = ''] = /^\/([^/]*)(.*?)\/apps\b/.exec(request.url!) ?? [];
      if (request.method === 'POST' && !registrations.has(run)) {
        const credentials = atob(request.headers.authorization?.replace('Basic ', '') ?? '');
        registrations.set(run, { path, credentials, record: decodeJsonInstance(body) });
      }
      if (request.method !== 'GET') response.writeHead(request.method === 'POST' ? 204 : 200).end();
      else if (!/\/apps\/?(\?|$)/.test(request.url!)) response.writeHead(404).end();
      else
        response
          .writeHead(200, { 'content-type': 'application/json' })
          .end('{"applications":{"versions__delta":"1","apps__hashcode":"","application":[]}}');
    }, response.destroy.bind(response));
  }).listen(0, '127.0.0.1');
  onCleanup(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return { port: (server.address() as AddressInfo).port, registrations };
}

/** The whole record, but for its times, the numbers of ports that are off, and the port of Spring's actuator. */
function factsOf({ port, securePort, leaseInfo, metadata, ...record }: InstanceRecord, appPort: number) {
  const { lastDirtyTimestamp: _dirty, lastUpdatedTimestamp: _updated, ...fields } = record;
  const facts = {
    ...fields,
    port: port.enabled && String(port.number),
    securePort: securePort.enabled && String(securePort.number),
    lease: [leaseInfo.renewalIntervalInSecs, leaseInfo.durationInSecs],
    metadata: Object.fromEntries(
      Object.entries(metadata).filter((entry) => entry.join() !== `management.port,${appPort}`),
    ),
  };
  return JSON.parse(JSON.stringify(facts).replaceAll(String(appPort), '{port}'));
}

/** A candidate is usable if it is chosen ahead of a second address, which no case prefers. */
function usableWith(preferences: AddressPreferences) {
  const wins = (name: string, address: string, chosen: AddressPreferences, isFirst: boolean) => {
    const both = [
      [name, [{ address, family: 'IPv4', internal: false }]],
      ['other', [{ address: '203.0.113.9', family: 'IPv4', internal: false }]],
    ];
    return (
      ownAddress(chosen, Object.fromEntries(isFirst ? both : both.toReversed()) as Interfaces) === address
    );
  };
  const { preferredNetworks, ignoredInterfaces } = preferences;
  return [
    ...ADDRESSES.filter((address) =>
      wins('eth0', address, { preferredNetworks }, !preferredNetworks?.length),
    ),
    ...INTERFACES.filter((name) => wins(name, ADDRESSES[0]!, { ignoredInterfaces }, true)),
  ];
}

/** Starts a Spring app or a Nest app with the given variables, and tells what it registered. One at a time. */
export async function startEnvironmentOracle() {
  const registry = await aNotingRegistry();
  const appPort = await freePort();
  // Spring looks up the name of a real interface at each start, and with this file it asks no name server.
  const hosts = join(await temporaryFolder(), 'hosts');
  await writeFile(hosts, '127.0.0.1 localhost\n');
  const jar = await springJar('client-runner');
  const program = startProgram(
    'java',
    [...QUICK_START, `-Djdk.net.hosts.file=${hosts}`, '-jar', jar, String(registry.port)],
    { cwd: await temporaryFolder() },
  );
  const answers = createInterface({ input: program.child.stdout })[Symbol.asyncIterator]();
  let runs = 0;

  function aRun(given: Variables) {
    const run = `run-${++runs}`;
    const variables = Object.fromEntries(
      Object.entries({ ...BASE_VARIABLES, ...given }).map(([name, value]) => [
        name,
        value.replaceAll('{registry}', `127.0.0.1:${registry.port}/${run}`),
      ]),
    );
    const outcome = async (registers: boolean, usable: string[]) => {
      if (!registers) return { outcome: 'runs alone' };
      await eventually(() => {
        if (!registry.registrations.has(run)) throw new Error('Nothing was registered');
      }, 20_000);
      const { record, ...request } = registry.registrations.get(run)!;
      return { outcome: 'registers', ...request, ...factsOf(record, appPort), usable };
    };
    return { run, variables, outcome };
  }

  async function spring(given: Variables) {
    const { variables, outcome } = aRun(given);
    const defaults = {
      ...SPRING_DEFAULTS,
      'server.port': String(appPort),
      'eureka.client.service-url.defaultZone': variables.EUREKA_CLIENT_SERVICEURL_DEFAULTZONE,
    };
    const question = { variables, defaults, addresses: ADDRESSES, interfaces: INTERFACES };
    program.child.stdin.write(`${JSON.stringify(question)}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error(`Spring's runner ended:\n${program.stderr.slice(-4000)}`);
    const { error, registers, usable } = JSON.parse(value);
    return error ? { outcome: 'refuses', error } : outcome(registers, usable);
  }

  async function nest(given: Variables) {
    const { run, variables, outcome } = aRun(given);
    const { env } = process;
    process.env = variables;
    try {
      const { app } = await createApp(moduleOf({ imports: [DiscoveryModule.forRoot({ drainMs: 0 })] }));
      await app.listen(appPort, '127.0.0.1');
      const { enabled, registration } = app.get(CLIENT_CONFIG);
      const registers = enabled && registration.register && registration.autoRegister;
      if (registers) return await outcome(true, usableWith(registration.instance)).finally(() => app.close());
      await app.close();
      return await outcome(registry.registrations.has(run), []);
    } catch (error) {
      if (!(error instanceof DiscoveryOptionsError)) throw error;
      return { outcome: 'refuses', error: error.message };
    } finally {
      process.env = env;
    }
  }

  return { spring, nest };
}
