import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort, serveRookery, startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { Wire } from '../support/wire.js';

describe('rookery serve', () => {
  it('listens on loopback and says so, is healthy, and keeps idle connections for longer than Java does', async () => {
    const server = await serveRookery();
    expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    await server.printed(/Only this machine can connect/);
    for (const path of ['', '/liveness', '/readiness']) {
      expect(await new Wire(server.url).json(`/actuator/health${path}`)).toMatchObject({ status: 'UP' });
    }
    const { headers } = await new Wire(server.url).send('GET', 'apps', {
      headers: { connection: 'keep-alive' },
    });
    expect(headers['keep-alive']).toBe('timeout=75');
  });

  it.each(['SIGTERM', 'SIGINT'] as const)(
    'stops cleanly on %s, though a client holds a connection',
    async (signal) => {
      const server = await serveRookery();
      await (await fetch(`${server.url}/apps`)).text();
      expect(await server.stop(signal)).toEqual({ code: 0, signal: null });
      expect(server.stderr).toBe('');
    },
  );

  it('takes a flag over the environment, and the environment over the default', async () => {
    const port = await freePort();
    const env = { SERVER_PORT: '1', EUREKA_SERVER_DISABLEDELTA: 'true' };
    const server = await serveRookery(['--server.port', `${port}`], { env });
    expect(server.port).toBe(port);
    expect(await new Wire(server.url).statusOf('GET', 'apps/delta')).toBe(403);
  });

  it.each([
    [
      ['--server.port=http'],
      {},
      'server.port must be a whole number from 0 to 65535, but the command line says "http"',
    ],
    [
      [],
      { EUREKA_SERVER_RENEWAL_PERCENT_THRESHOLD: '85' },
      'eureka.server.renewal-percent-threshold must be a number from 0 to 1, but the environment says "85"',
    ],
    [['--port=1'], {}, 'the command line: port is not a setting. Did you mean server.port?'],
    [
      ['--rookery.redis.url=redis://localhost', '--eureka.client.service-url.defaultZone=http://localhost'],
      {},
      'Both rookery.redis.url and peers are set. Nodes on Redis need no peers, so remove eureka.client.service-url and rookery.peers.dns-url',
    ],
    [
      ['--rookery.redis.url=http://a:hunter2@localhost'],
      {},
      'rookery.redis.url must be a URL such as redis://host:6379, but the command line says something else',
    ],
    [
      ['8761'],
      {},
      '"8761" is not a flag, and there is no such folder or jar. Write settings as --server.port=8762',
    ],
  ])('refuses %j %j in one line', async (flags, env, line) => {
    const program = await startRookery(['serve', ...flags], { env });
    expect((await program.ended).code).toBe(1);
    expect(program.output).toBe(`rookery: ${line}\n`);
  });

  it("starts from a Eureka server's files, under its context path, and names what has no effect", async () => {
    const cwd = await temporaryFolder();
    await writeFile(
      join(cwd, 'application.yml'),
      'server.servlet.context-path: /registry\neureka.server.batch-replication: true\n',
    );
    const server = await serveRookery([], { cwd });
    const wire = new Wire(server.url);
    expect(server.url).toMatch(/\/registry\/eureka$/);
    expect(server.stdout).toContain('These settings have no effect here: eureka.server.batch-replication');

    await wire.register(aRecord('a', '1'));
    expect(await wire.statusOf('PUT', 'v2/apps/a/1')).toBe(200);
    expect(await wire.statusOf('GET', '/registry/actuator/health')).toBe(200);
    expect(await wire.statusOf('GET', '/eureka/apps')).toBe(404);
  });

  it('refuses a port that is taken in one line', async () => {
    const { port } = await serveRookery();
    const second = await startRookery(['serve', `--server.port=${port}`]);
    expect((await second.ended).code).toBe(1);
    expect(second.output).toBe(
      `rookery: Cannot listen on 127.0.0.1:${port}: the port is taken. Stop what uses it, or set server.port\n`,
    );
  });

  it('evicts nobody for the time that it was frozen', async () => {
    const [frozen, witness] = await Promise.all([serveRookery(), serveRookery()]);
    const [frozenWire, witnessWire] = [new Wire(frozen.url), new Wire(witness.url)];
    await frozenWire.register(aRecord('a', '1', { leaseInfo: leaseTerms(1, 3) }));
    frozen.child.kill('SIGSTOP');
    // A longer lease on a running server shows when the first would have expired.
    await witnessWire.register(aRecord('a', '1', { leaseInfo: leaseTerms(1, 4) }));
    await eventually(async () => expect(await witnessWire.instances()).toEqual([]));
    frozen.child.kill('SIGCONT');
    expect(await frozenWire.statusOf('GET', 'apps/a/1')).toBe(200);
    expect(await frozenWire.statusOf('PUT', 'apps/a/1')).toBe(200);
  });

  it('serves on when nothing reads its log', async () => {
    const server = await serveRookery();
    server.child.stdout.destroy();
    for (const id of ['1', '2', '3']) await new Wire(server.url).register(aRecord('a', id));
    expect(await server.stop()).toEqual({ code: 0, signal: null });
  });

  it('logs what happens to an instance on one line each, and no heartbeat', async () => {
    const server = await serveRookery();
    const wire = new Wire(server.url);
    await wire.register(aRecord('a', 'one\ntwo'));
    await wire.send('PUT', 'apps/a/one%0Atwo');
    await wire.send('DELETE', 'apps/a/one%0Atwo');
    await server.printed(/cancelled/);
    expect(server.stdout.match(/(?<=INFO  )"A".*/g)).toEqual([
      '"A" "one\\ntwo" registered as UP',
      '"A" "one\\ntwo" cancelled',
    ]);
  });
});
