import { Injectable } from '@nestjs/common';
import { ENCODERS } from '@rookery/protocol';
import { Regions } from '../cluster/regions/regions.js';
import type { Call } from '../http/call.js';
import { FastLane } from '../http/fast-lane.js';
import { acknowledge, sendEmpty } from '../http/replies.js';
import { Traffic } from '../monitoring/traffic.js';
import { Registry } from '../registry/registry.js';
import { Settings } from '../settings/settings.js';
import { WatchRoute } from '../watch/watch-route.js';
import { ALL, DELTA, type Resource } from './cache/resources.js';
import { type CachedReply, type Representation, ResponseCache } from './cache/response-cache.js';
import { Heartbeats } from './heartbeats.js';
import { Registrations } from './registrations.js';
import {
  acceptedRepresentation,
  dirtyTimestampParam,
  instanceKey,
  optionalStatusParam,
  originOf,
} from './request-values.js';
import { sendInstance } from './send-instance.js';

/** Heartbeats, registrations, cached reads and change streams: nearly all of a registry's traffic. */
@Injectable()
export class HotRoutes extends FastLane {
  readonly handlers: FastLane['handlers'] = {
    renew: (call) => this.renew(call),
    register: (call) => this.registrations.receive(call),
    listAll: (call) => this.list(call, ALL),
    listDelta: (call) =>
      this.settings['eureka.server.disable-delta'] ? sendEmpty(call.response, 403) : this.list(call, DELTA),
    listApp: (call) => this.list(call, { kind: 'app', name: call.params.app }),
    listVip: (call) => this.list(call, { kind: 'vip', name: call.params.name }),
    listSecureVip: (call) => this.list(call, { kind: 'svip', name: call.params.name }),
    watch: (call) => this.watchRoute.open(call),
  };

  constructor(
    private readonly registry: Registry,
    private readonly heartbeats: Heartbeats,
    private readonly registrations: Registrations,
    private readonly cache: ResponseCache,
    private readonly settings: Settings,
    private readonly regions: Regions,
    private readonly traffic: Traffic,
    private readonly watchRoute: WatchRoute,
  ) {
    super();
  }

  private renew(call: Call): void {
    const key = instanceKey(call, this.registry);
    const origin = originOf(call);
    const status = this.heartbeats.receive({
      key,
      origin,
      lastDirtyTimestamp: dirtyTimestampParam(call),
      overriddenStatus: origin.replicated ? optionalStatusParam(call, 'overriddenstatus') : undefined,
    });
    const newer = status === 409 && this.registry.find(key);
    if (newer) sendInstance(call, status, newer);
    else acknowledge(call.response, status);
  }

  private list(call: Call, resource: Resource): void | Promise<void> {
    const isWhole = resource === ALL || resource === DELTA;
    const regions = this.regions.select(isWhole ? call.query.get('regions') : null).map(({ name }) => name);
    const representation = { ...acceptedRepresentation(call.request.headers, isWhole), regions };
    const send = (reply: CachedReply): void => {
      if (reply.isEmpty && resource.kind === 'app') sendEmpty(call.response, 404);
      else sendListing(call, reply, representation);
    };
    const reply = this.cache.read(resource, representation);
    this.traffic.cache[reply instanceof Promise ? 'miss' : 'hit'] += 1;
    return reply instanceof Promise ? reply.then(send) : send(reply);
  }
}

function sendListing({ response }: Call, reply: CachedReply, { format, gzip }: Representation): void {
  response.writeHead(200, {
    'content-type': ENCODERS[format].full.contentType,
    'content-length': reply.length,
    'x-content-type-options': 'nosniff',
    ...(gzip && { 'content-encoding': 'gzip' }),
  });
  // The chunks are the cache's own buffers, so a slow reader costs references, not copies.
  response.cork();
  for (const chunk of reply.chunks) response.write(chunk);
  response.end();
}
