import { join } from 'node:path';
import { expect } from '@jest/globals';
import { eventually } from '../../support/eventually.js';
import { freePort, run, startProgram } from '../../support/processes.js';
import type { ProviderSpec } from '../../support/providers.js';
import { builtPeer, requireCommand } from './peers.js';

/** Unoptimised, it builds in half the time. */
const BUILD = [
  'build',
  '-buildvcs=false',
  '-gcflags=all=-N -l -dwarf=false',
  '-ldflags=-s -w',
  '-o',
  'consul',
  '.',
];

export const ROOT_TOKEN = 'e1f0a9a4-7d0c-4c2b-9c53-0d6f1b7a2c11';
export const DENYING_ACLS = `acl { enabled = true, default_policy = "deny", tokens { initial_management = "${ROOT_TOKEN}", agent = "${ROOT_TOKEN}" } }`;

export type Consul = Awaited<ReturnType<typeof startConsul>>;

export async function consulCommand() {
  requireCommand('go', 'Go 1.21 or later (Debian 13: golang-go)');
  return join(await builtPeer('consul', (cwd) => run('go', BUILD, { cwd })), 'consul');
}

/** A real Consul agent that keeps nothing on disk, once it has a leader and knows its own node. */
export async function startConsul(settings = '', samePort?: number) {
  const port = samePort ?? (await freePort());
  const ports = [port, -1, await freePort(), await freePort()].map(String);
  const program = startProgram(await consulCommand(), [
    ...ports,
    '-dev',
    '-log-level=warn',
    '-hcl',
    settings,
  ]);
  const url = `http://127.0.0.1:${port}`;
  const headers: Record<string, string> = settings.includes(ROOT_TOKEN)
    ? { 'x-consul-token': ROOT_TOKEN }
    : {};
  const api = async (method: string, path: string, body?: object) => {
    const response = await fetch(`${url}/v1/${path}`, {
      method,
      headers,
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} was answered ${response.status} ${text}`);
    return text && JSON.parse(text);
  };
  await eventually(
    async () => expect(await api('GET', 'health/service/consul?passing')).toHaveLength(1),
    40_000,
  );
  const spec = (options: object = {}): ProviderSpec => ['consul', { url, ...options }];
  return Object.assign(program, { port, url, api, spec });
}
