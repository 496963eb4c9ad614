// The work, the same for every server.
import { DIRTY_TIMESTAMP, FLEET, type Lease, LONG_LEASE, member } from './fleet.js';
import { callEach, times } from './load.js';
import type { Server } from './servers.js';

// Node's `fetch` takes its dispatcher when its classes are first used. If undici came first, it would take that place.
Response.error();
export const { Agent } = await import('undici');

export interface Request {
  readonly method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  /** Any other status fails the benchmark. */
  readonly status: number;
}

export function heartbeat(index: number): Request {
  const { app, id } = member(index);
  const path = `/eureka/apps/${app}/${id}?status=UP&lastDirtyTimestamp=${DIRTY_TIMESTAMP}`;
  return { method: 'PUT', path, status: 200 };
}

/** A registration with another `build` is a change of the record. */
export function registration(index: number, build: number | string = 0, lease: Lease = LONG_LEASE): Request {
  const { app, document } = member(index);
  const headers = { 'content-type': 'application/json' };
  return { method: 'POST', path: `/eureka/apps/${app}`, headers, body: document(build, lease), status: 204 };
}

export function cancellation(index: number): Request {
  const { app, id } = member(index);
  return { method: 'DELETE', path: `/eureka/apps/${app}/${id}`, status: 200 };
}

export function listing(what: 'apps' | 'apps/delta', format: 'json' | 'xml' = 'json'): Request {
  const headers = { accept: `application/${format}`, 'accept-encoding': 'gzip' };
  return { method: 'GET', path: `/eureka/${what}`, headers, status: 200 };
}

/** The instances of the service that has this one. */
export function lookup(index: number): Request {
  const headers = { accept: 'application/json' };
  return { method: 'GET', path: `/eureka/apps/${member(index).app}`, headers, status: 200 };
}

export function onTheWire({ method, path, headers = {}, body = '' }: Request, host: string): string {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.1\r\nhost: ${host}\r\n${lines.join('')}content-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
}

const agent = new Agent({ connections: 64 });

/** It drops the body as it comes, with no stream, which leaves the generator's core more time. */
export function send(origin: string, { status, ...request }: Request): Promise<void> {
  return new Promise((resolve, reject) => {
    agent.dispatch(
      { origin, ...request },
      {
        onRequestStart: () => {},
        onResponseStart: (_controller, answered) => {
          if (answered !== status)
            reject(new Error(`${request.method} ${origin}${request.path} was answered ${answered}`));
        },
        onResponseEnd: () => resolve(),
        onResponseError: (_controller, error) => reject(error),
      },
    );
  });
}

export async function populated(starting: Promise<Server>): Promise<Server> {
  const server = await starting;
  await populate([server.origin], FLEET);
  return server;
}

/** Registers the instances numbered below `count`, each with the node that `nodeOf` gives it. */
export async function populate(
  origins: readonly string[],
  count: number,
  lease: Lease = LONG_LEASE,
): Promise<void> {
  await callEach(count, 16, (index) => send(nodeOf(index, origins), registration(index, 0, lease)));
}

export function nodeOf(index: number, origins: readonly string[]): string {
  return origins[index % origins.length] ?? '';
}

/** The change with this number. The stride is a prime, so that changes in a row fall in different services. */
export function change(turn: number, count: number, lease: Lease = LONG_LEASE): Request {
  return registration((turn * 7919) % count, `change-${turn}`, lease);
}

/** Two registrations of each instance, which differ, so that each is a change however often the list is repeated. */
export function changesOfAll(count: number): Request[] {
  return times(2 * count, (turn) => registration(turn % count, 1 + Math.floor(turn / count)));
}

/** The instance's `lastRenewalTimestamp` as one node has it. Neither server caches this route. */
export async function renewedAt(origin: string, index: number): Promise<number> {
  const { app, id } = member(index);
  const response = await fetch(`${origin}/eureka/apps/${app}/${id}`, {
    headers: { accept: 'application/json' },
  });
  const { instance } = (await response.json()) as {
    instance: { leaseInfo: { lastRenewalTimestamp: number } };
  };
  return instance.leaseInfo.lastRenewalTimestamp;
}

/** The length of the reply's body as it is sent. */
export async function sizeOf(origin: string, { method, path, headers }: Request): Promise<number> {
  const { body } = await agent.request({ origin, method, path, headers });
  return (await body.arrayBuffer()).byteLength;
}
