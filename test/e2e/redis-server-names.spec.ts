import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { aCertificate } from '../support/certificates.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { aRegistry } from '../support/registry.js';

const certificate = await aCertificate();

/** Notes the server name of each connection. It refuses every command, except to name `master` as a sentinel would. */
async function aTlsServer(master?: { host: string; port: number }) {
  const names = new Set<unknown>();
  const answer = (command: string) => {
    if (!master) return '-ERR refused\r\n';
    if (!command.includes('get-master-addr-by-name')) return '+OK\r\n';
    return `*2\r\n+${master.host}\r\n+${master.port}\r\n`;
  };
  const server = createServer(certificate, (socket) => {
    names.add(socket.servername);
    socket.on('error', () => {});
    socket.on('data', (data) => socket.write(String(data).split(/^\*/m).slice(1).map(answer).join('')));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return { names, port: (server.address() as AddressInfo).port };
}

async function connectTo(hosts: string, master?: string) {
  const trusted = join(await temporaryFolder(), 'ca.pem');
  await writeFile(trusted, certificate.cert);
  const { wire } = await aRegistry({
    'rookery.redis.url': `rediss://${hosts}`,
    'rookery.redis.trust-certificate': trusted,
    'eureka.server.registry-sync-retries': 0,
    ...(master && { 'rookery.redis.sentinel.master': master }),
  });
  await ready(wire);
}

describe.each([
  { host: 'localhost', name: 'localhost', other: '127.0.0.1', otherName: false },
  { host: '127.0.0.1', name: false, other: 'localhost', otherName: 'localhost' },
])('over TLS, the server name for $host is $name', ({ host, name, other, otherName }) => {
  it('at Redis', async () => {
    const redis = await aTlsServer();
    await connectTo(`${host}:${redis.port}`);
    expect([...redis.names]).toEqual([name]);
  });

  it('at a sentinel and at the master, whatever the other sentinels are called', async () => {
    const master = await aTlsServer();
    const [first, second] = [await aTlsServer(), await aTlsServer({ host, port: master.port })];
    await connectTo(`${other}:${first.port},${host}:${second.port}`, 'main');
    expect([...first.names, ...second.names, ...master.names]).toEqual([otherName, name, name]);
  });
});
