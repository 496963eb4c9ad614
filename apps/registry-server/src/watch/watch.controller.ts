import { Controller, Get } from '@nestjs/common';
import { readWatchRequest, type WatchRequest } from '@rookery/protocol';
import { AccessControl } from '../access/access-control.js';
import { Limits } from '../access/limits.js';
import { OpenStreams } from '../access/open-streams.js';
import { ClientSightings } from '../clients/client-sightings.js';
import { Regions } from '../cluster/regions/regions.js';
import { HttpError } from '../common/http-error.js';
import type { Call } from '../http/call.js';
import { Route } from '../http/route.js';
import { Availability } from '../node/availability.js';
import { LocalCopy } from '../node/local-copy.js';
import { holderKey } from '../presence/holder-request.js';
import type { HolderKey } from '../presence/presence-report.js';
import { Presence } from '../presence/presence.js';
import { trackStream } from './stream-presence.js';
import { WatchHub } from './watch-hub.js';
import { watcherWeight } from './watcher-weight.js';

const STREAM_HEADERS = {
  'content-type': 'text/event-stream',
  // `no-transform` keeps compressing proxies from holding events back, and the next header does so for nginx.
  // nginx does not pass that header on, so a second one in a row buffers all the same.
  'cache-control': 'no-cache, no-transform',
  'x-accel-buffering': 'no',
  'x-content-type-options': 'nosniff',
};

@Controller('eureka/ext/v1/watch')
export class WatchController {
  constructor(
    private readonly hub: WatchHub,
    private readonly presence: Presence,
    private readonly availability: Availability,
    private readonly copy: LocalCopy,
    private readonly limits: Limits,
    private readonly access: AccessControl,
    private readonly streams: OpenStreams,
    private readonly regions: Regions,
    private readonly sightings: ClientSightings,
  ) {}

  /** This route bypasses Express, because every write to a response that has been through Express is slower. */
  @Get()
  @Route({ name: 'watch', access: 'reader', bypassesExpress: true, needsWholeRegistry: true, isStream: true })
  open(call: Call): void | Promise<void> {
    if (this.availability.phase === 'stopping') throw new HttpError(503, 'This node is stopping');
    const { principal, query, request, response } = call;
    const wanted = readWatchRequest(query.params, request.headers['last-event-id']?.toString());
    if (this.hub.comesFromElsewhere(wanted)) this.copy.refuseWhileRefilling();
    const holder = this.holderOf(wanted, call);
    const onlyHolds = holder !== undefined && wanted.services.length === 0 && !wanted.catalog;
    // A client must find the same whether it streams or polls, and the stream has this region only.
    if (this.regions.fallback.length > 0 && !onlyHolds)
      throw new HttpError(501, 'There is no stream while listings fall back on other regions');
    this.limits.assertRoomForWatcher(wanted, this.hub.weight);
    response.writeHead(200, STREAM_HEADERS);
    if (request.method === 'HEAD' || response.closed) {
      response.end();
      return;
    }
    const { watcher, opened } = this.hub.watch(wanted, response, watcherWeight(wanted, request));
    this.streams.add(response, { principal, heldApp: holder?.app, end: () => watcher.close() });
    this.sightings.noteStream(call, wanted.services, wanted.hold?.app);
    trackStream(this.presence, response, watcher, wanted, holder);
    // Awaiting this would keep the parsed query in memory for as long as the opening takes.
    return opened;
  }

  /** Whoever holds an instance can have it listed as `DOWN`, so holding needs the right to register it. */
  private holderOf({ hold }: WatchRequest, { principal, request }: Call): HolderKey | undefined {
    if (!hold) return undefined;
    const key = { app: hold.app.toUpperCase(), id: hold.instanceId };
    if (!key.app || !key.id) throw new HttpError(400, 'A holder must name its app and its instance');
    this.access.authorize(request, principal, 'owner', key.app);
    this.limits.assertKeySize(key);
    return this.presence.isEnabled ? holderKey(key, hold.holder) : undefined;
  }
}
