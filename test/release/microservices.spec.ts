import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { type Build, bothWays } from './support/builds.js';
import { releasesWith } from './support/features.js';
import { type Node, startNode } from './support/nodes.js';
import { type App, serving } from './support/services.js';

describe.each(bothWays(releasesWith('microservices')))(
  'an app of $first.name calls microservices of $second.name',
  ({ first, second }) => {
    let node: Node;
    let stable: App;
    let canary: App;
    let caller: App;

    async function start(build: Build, options: object) {
      const input = {
        options: { serviceUrls: [node.url], drainMs: 0, ...options },
        grpcPort: await freePort(),
      };
      return serving(await build.startProgram('microservice.js', input));
    }
    const startPrices = (version: string) =>
      start(second, {
        shutdownGraceMs: 60_000,
        instance: { appName: 'prices', instanceId: version, metadata: { version } },
      });

    beforeAll(async () => {
      node = await startNode(second);
      [stable, canary] = await Promise.all([startPrices('1'), startPrices('2')]);
      await eventually(async () =>
        expect(await node.wire.instances('prices')).toMatchObject([{ status: 'UP' }, { status: 'UP' }]),
      );
      // It fetches once, so it never hears that an instance is stopping.
      caller = await start(first, {
        register: false,
        streaming: false,
        fetchIntervalMs: 3_600_000,
        balancing: { strategy: 'round-robin' },
      });
    }, 120_000);

    async function answersTo(path: string) {
      const answers = new Set();
      for (let call = 0; call < 4; call++) {
        const { pid, error } = await caller.ask(path);
        answers.add(pid ?? error);
      }
      return answers;
    }
    const pidsOf = (...apps: App[]) => new Set(apps.map(({ child }) => child.pid));

    it('at the ports that they publish, under the keys that other languages read', async () => {
      const port = expect.stringMatching(/^[1-9]\d+$/);
      expect((await node.wire.instance('prices', '1')).metadata).toMatchObject({
        tcp_port: port,
        gRPC_port: port,
      });
      for (const path of ['tcp/pid', 'grpc'])
        await eventually(async () => expect(await answersTo(path)).toEqual(pidsOf(stable, canary)));
    });

    it('by their metadata, and fails for a service with no instance', async () => {
      expect(await answersTo('canary/pid')).toEqual(pidsOf(canary));
      expect(await caller.ask('absent/pid')).toEqual({ error: 'NoInstanceError' });
    });

    it('and takes a call that a stopping one refuses to another, while a running call ends', async () => {
      const slow = caller.ask('canary/slow');
      await canary.printed(/A slow call is running/);
      canary.child.kill('SIGTERM');
      const answers = await eventually(async () => {
        const latest = await answersTo('tcp/pid');
        expect(latest).not.toContain(canary.child.pid);
        return latest;
      });
      expect(answers).toEqual(pidsOf(stable));
      canary.child.kill('SIGUSR2');
      expect(await slow).toEqual({ pid: canary.child.pid });
    });
  },
);
