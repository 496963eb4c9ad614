import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type ListenOptions, Server } from 'node:net';

const ASKED = 'tracing:net.server.listen:asyncStart';
const OPENED = 'tracing:net.server.listen:asyncEnd';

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

/** Node documents no way to list them, so this one may be missing. */
export function alreadyOpen(): Server[] {
  const handles = (process as { _getActiveHandles?: () => unknown[] })._getActiveHandles?.() ?? [];
  return handles.filter((handle) => handle instanceof Server);
}
