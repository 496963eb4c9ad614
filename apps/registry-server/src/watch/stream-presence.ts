import type { ServerResponse } from 'node:http';
import { watchEvents, type WatchRequest } from '@rookery/protocol';
import { proxyOf, receptionOf } from '../presence/holder-request.js';
import type { HolderKey } from '../presence/presence-report.js';
import type { Presence } from '../presence/presence.js';
import type { Watcher } from './watcher.js';

const VACATED = Buffer.from(watchEvents.vacated());

/** Tells presence of a change stream, and of how it ends. */
export function trackStream(
  presence: Presence,
  response: ServerResponse,
  watcher: Watcher,
  wanted: WatchRequest,
  holder: HolderKey | undefined,
): void {
  const { socket } = response.req;
  const proxy = proxyOf(response.req);
  const disconnect = holder
    ? presence.hold(holder, proxy, receptionOf(wanted, response.req), {
        show: (record) => watcher.send(Buffer.from(watchEvents.held(record))),
        vacated: () => watcher.send(VACATED),
        close: () => watcher.close(),
      })
    : proxy !== undefined && presence.watch(proxy);
  if (!disconnect) return;
  // A stream that this node ends itself, such as that of a slow reader, does not count as a lost connection.
  response.once('close', () =>
    disconnect(!watcher.wasEndedHere && (socket.readableEnded || socket.errored !== null)),
  );
}
