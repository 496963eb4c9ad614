import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type AddressInfo, isIP, type ListenOptions, Server } from 'node:net';
import { isWildcard } from '@rookery/support';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';

const ASKED = 'tracing:net.server.listen:asyncStart';
const OPENED = 'tracing:net.server.listen:asyncEnd';

/** Where a server listens: on a port, or on the path of a local socket. */
export type BoundAddress = AddressInfo | string;

/** `isEphemeral` says that the system chose the port. */
type OnOpen = (server: Server, isEphemeral: boolean) => void;

/**
 * Reports each server that listens in this process, now or later, and patches nothing to learn of it.
 * Returns the function that stops it.
 */
export function watchOpenServers(onOpen: OnOpen): () => void {
  const askedPorts = new WeakMap<Server, number>();
  const onAsked = (message: unknown): void => {
    const { server, options } = message as { server: Server; options: ListenOptions };
    askedPorts.set(server, Number(options.port ?? 0));
  };
  const onOpened = (message: unknown): void => {
    const { server } = message as { server: Server };
    onOpen(server, askedPorts.get(server) === 0);
  };
  subscribe(ASKED, onAsked);
  subscribe(OPENED, onOpened);
  for (const server of alreadyOpen()) onOpen(server, false);
  return () => {
    unsubscribe(ASKED, onAsked);
    unsubscribe(OPENED, onOpened);
  };
}

/**
 * Calls `free` when a server in this process is about to listen on one of the addresses that `held` gives, in time for
 * it to succeed. Returns the function that stops it.
 */
export function onAddressWanted(held: () => BoundAddress[], free: () => void): () => void {
  const onAsked = (message: unknown): void => {
    const { options } = message as { options: ListenOptions };
    if (held().some((address) => collides(options, address))) free();
  };
  subscribe(ASKED, onAsked);
  return () => unsubscribe(ASKED, onAsked);
}

function collides({ path, port, host = '' }: ListenOptions, bound: BoundAddress): boolean {
  if (typeof bound === 'string') return path === bound;
  const isOtherAddress = isIP(host) && host !== bound.address && ![host, bound.address].some(isWildcard);
  return Number(port) === bound.port && !isOtherAddress;
}

/** Node documents no way to list them. */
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
