import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type AddressInfo, isIP, type ListenOptions, Server } from 'node:net';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { boundAddress, isWildcard } from '@rookery/support';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';
import { handlesRequestsOf } from './nest-internals.js';

const ASKED = 'tracing:net.server.listen:asyncStart';
const OPENED = 'tracing:net.server.listen:asyncEnd';

/** Where a server listens: on a port, or on the path of a local socket. */
export type BoundAddress = AddressInfo | string;
type ListenMessage = { readonly server: Server; readonly options: ListenOptions };

/**
 * Decides whether a server is the app's: it runs the app's handler, or is an HTTP server on `instance.port`, which may
 * wrap that handler. If the latter takes upgrades, it is more likely a WebSocket gateway's. A stop waits for the
 * requests of both kinds, but a gateway's server is never advertised. `adapter` is absent without Nest's HTTP layer.
 */
export function roleOf(
  server: Server,
  adapter: AbstractHttpAdapter | undefined,
  statedPort: number | undefined,
): 'app' | 'gateway' | 'unrelated' {
  if (adapter && handlesRequestsOf(adapter, server)) return 'app';
  const isOnStatedPort = statedPort !== undefined && boundAddress(server)?.port === statedPort;
  if (!isOnStatedPort || server.listenerCount('request') === 0) return 'unrelated';
  return server.listenerCount('upgrade') === 0 ? 'app' : 'gateway';
}

/**
 * Reports each server that listens in this process, now or until `signal` aborts, and patches nothing to learn of it.
 * `isEphemeral` says that the system chose the port.
 */
export function watchOpenServers(
  signal: AbortSignal,
  onOpen: (server: Server, isEphemeral: boolean) => void,
): void {
  if (signal.aborted) return;
  const askedPorts = new WeakMap<Server, number>();
  observe(ASKED, signal, ({ server, options }) => askedPorts.set(server, Number(options.port ?? 0)));
  observe(OPENED, signal, ({ server }) => onOpen(server, askedPorts.get(server) === 0));
  for (const server of alreadyOpen()) onOpen(server, false);
}

/** Calls `free` just before a server in this process listens on an address that `used` gives, so that it succeeds. */
export function onAddressWanted(signal: AbortSignal, used: () => BoundAddress[], free: () => void): void {
  observe(ASKED, signal, ({ options }) => used().some((address) => collides(options, address)) && free());
}

function observe(channel: string, signal: AbortSignal, listener: (message: ListenMessage) => void): void {
  const onMessage = (message: unknown): void => listener(message as ListenMessage);
  subscribe(channel, onMessage);
  signal.addEventListener('abort', () => unsubscribe(channel, onMessage));
}

function collides({ path, port, host = '' }: ListenOptions, bound: BoundAddress): boolean {
  if (typeof bound === 'string') return path === bound;
  const isOtherAddress = isIP(host) && host !== bound.address && ![host, bound.address].some(isWildcard);
  return Number(port) === bound.port && !isOtherAddress;
}

/** Node documents no way to list the servers that are open. */
export function alreadyOpen(): Server[] {
  const handles = (process as { _getActiveHandles?: () => unknown[] })._getActiveHandles?.();
  if (!handles)
    warnOfUnexpectedInternals(
      'Node',
      'process._getActiveHandles',
      'A server that the app opens by itself is found only if it listens after app.init()',
    );
  return (handles ?? []).filter((handle) => handle instanceof Server);
}
