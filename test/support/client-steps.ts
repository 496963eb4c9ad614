import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually } from './eventually.js';
import { startGreeter } from './greeter.js';
import { freePort, serveRookery } from './processes.js';
import { aRecord } from './records.js';
import { Wire } from './wire.js';

export interface FoundInstance {
  instanceId: string;
  host: string;
  port: number;
  metadata: Record<string, unknown>;
}

/** Somebody else's Eureka client, running. It registers at 127.0.0.1, with the metadata `team=blue`. */
export interface ForeignClient {
  port: number;
  /** The instances that it would call. */
  resolve(service: string): Promise<FoundInstance[]>;
  /** Shuts it down in the way that its users would. */
  stop(): Promise<unknown>;
}

const APP = 'foreign';
const METADATA = { 'build.tag': 'a&b <é>' };

export type Stage<Client extends ForeignClient = ForeignClient> = Awaited<ReturnType<typeof aStage<Client>>>;

/** A registry of its own, a Nest app called "orders", and then the client. For a `beforeAll`. */
export async function aStage<Client extends ForeignClient>(
  start: (serviceUrl: string, appName: string) => Promise<Client>,
) {
  const server = await serveRookery([`--server.port=${await freePort()}`]);
  const orders = await startGreeter(server.url, 'orders', { instance: { metadata: METADATA } });
  await orders.registration.register();
  return { server, wire: new Wire(server.url), orders, client: await start(server.url, APP) };
}

export async function expectPorts(client: ForeignClient, service: string, ports: number[]) {
  await eventually(async () => {
    const found = (await client.resolve(service)).map(({ port }) => port);
    expect(found.sort((a, b) => a - b)).toEqual(ports.toSorted((a, b) => a - b));
  });
}

/** The life of a client, as tests that run in order. `moreSteps` adds tests before the restart. */
export function itTakesEveryStep(stage: () => Stage, moreSteps = () => {}) {
  const registered = () =>
    eventually(async () => {
      const records = await stage().wire.instances(APP);
      expect(records).toMatchObject([
        { status: 'UP', port: { number: stage().client.port, enabled: true }, metadata: { team: 'blue' } },
      ]);
      return stage().wire.instance(APP, records[0]!.instanceId);
    });

  /** A client that takes the reply to a heartbeat for a failure registers again, which must not pass. */
  const expectRenewals = async () => {
    const first = await registered();
    const beats = new Set([first.leaseInfo.lastRenewalTimestamp]);
    const lease = await eventually(async () => {
      const { leaseInfo } = await stage().wire.instance(APP, first.instanceId);
      expect(beats.add(leaseInfo.lastRenewalTimestamp).size).toBeGreaterThan(2);
      return leaseInfo;
    });
    expect(lease.registrationTimestamp).toBe(first.leaseInfo.registrationTimestamp);
  };

  it('registers, and is found by a Nest app', async () => {
    const { orders, client } = stage();
    await registered();
    await eventually(async () =>
      expect(await orders.discovery.getInstances(APP)).toMatchObject([
        { uri: `http://127.0.0.1:${client.port}`, metadata: { team: 'blue' } },
      ]),
    );
  });

  it('renews', async () => {
    await expectRenewals();
  });

  it('resolves a Nest app, with its metadata', async () => {
    const { orders, client } = stage();
    await eventually(async () =>
      expect(await client.resolve('orders')).toMatchObject([
        { host: '127.0.0.1', port: orders.port, metadata: METADATA },
      ]),
    );
  });

  it('sees another instance come and leave', async () => {
    const { server, orders, client } = stage();
    const second = await startGreeter(server.url, 'orders');
    await expectPorts(client, 'orders', [orders.port, second.port]);
    await second.app.close();
    await expectPorts(client, 'orders', [orders.port]);
  });

  moreSteps();

  describe('after the server restarts with an empty registry', () => {
    beforeAll(async () => {
      await stage().server.stop('SIGKILL');
      stage().server = await serveRookery([`--server.port=${stage().server.port}`]);
    });

    it('registers again, and renews', async () => {
      await expectRenewals();
    });

    it('resolves what has registered since', async () => {
      await stage().wire.register(aRecord('latecomer', 'l1', { metadata: {} }));
      await expectPorts(stage().client, 'latecomer', [8080]);
    });

    it('cancels when it stops', async () => {
      await registered();
      await stage().client.stop();
      expect(await stage().wire.instances(APP)).toEqual([]);
    });
  });
}
