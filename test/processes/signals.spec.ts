import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { aDnsServer } from '../support/dns-server.js';
import { eventually } from '../support/eventually.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

const CLEAN_EXIT = { code: 0, signal: null };

function signalledWhileLoading(SIGNAL: NodeJS.Signals) {
  const hook = new URL('fixtures/signal-while-loading.js', import.meta.url);
  return serveRookery([], { env: { SIGNAL, NODE_OPTIONS: `--import=${hook.href}` } });
}

describe('a node', () => {
  it('that is still loading reloads on SIGHUP, and stops cleanly on SIGTERM', async () => {
    const [hungUp, stopped] = await Promise.all([
      signalledWhileLoading('SIGHUP'),
      signalledWhileLoading('SIGTERM'),
    ]);
    await hungUp.printed(/Reloaded the/);
    expect(await stopped.ended).toEqual(CLEAN_EXIT);
  });

  it('goes on replicating after SIGHUP while DNS is down', async () => {
    const peer = await aRegistry();
    const records = { 'peers.test': ['127.0.0.1'] };
    const server = await serveRookery([
      `--rookery.peers.dns-url=http://peers.test:${peer.port}/eureka`,
      `--rookery.peers.dns-servers=${await aDnsServer(records)}`,
    ]);
    const wire = new Wire(server.url);
    await ready(wire);
    records['peers.test'] = [];
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded the[^]*Cannot list the peers/);
    await wire.register(aRecord('a', '1'));
    await eventually(async () => expect(await peer.wire.instances()).toHaveLength(1));
  });

  it('stops at once after SIGHUP, though a copy from Eureka hangs on the old connections', async () => {
    const proxy = await aProxy((await aRegistry()).url);
    const copying = new Promise<void>((resolve) => {
      proxy.intercept = ({ url }, response) => {
        if (url!.endsWith('/peer')) response.writeHead(404).end();
        else if (url!.includes('/delta')) return false;
        else resolve();
        return true;
      };
    });
    const server = await serveRookery([`--eureka.client.service-url.defaultZone=${proxy.url}`]);
    await copying;
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded the/);
    server.child.kill('SIGTERM');
    await eventually(() => expect(server.child.exitCode).toBe(0), 10_000);
  });

  it('that is stopped before it has a copy never greets as open, and heeds no more signals', async () => {
    const server = await serveRookery([
      `--eureka.client.service-url.defaultZone=http://127.0.0.1:${await freePort()}/eureka`,
      '--eureka.server.registry-sync-retries=3600',
    ]);
    // A request under way keeps the node in its stop.
    const socket = connect(server.port, '127.0.0.1').setEncoding('utf8');
    onCleanup(() => socket.destroy());
    const body = JSON.stringify({ clock: (await new Wire(server.url).json('ext/v1/peer')).clock });
    socket.write(
      'POST /eureka/ext/v1/peer HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n' +
        `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n`,
    );
    await once(socket, 'data');
    server.child.kill('SIGTERM');
    await server.printed(/Stopping on SIGTERM/);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) server.child.kill(signal);
    await server.printed(/Reloaded/);
    socket.write(body);
    expect((await socket.toArray()).join('')).toContain('"isOpen":false');
    expect(server.output).toContain('Reloaded nothing: This node is stopping');
    expect(await server.ended).toEqual(CLEAN_EXIT);
  });
});
