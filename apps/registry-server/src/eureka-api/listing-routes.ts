import { Injectable } from '@nestjs/common';
import { ENCODERS } from '@rookery/protocol';
import { Regions } from '../cluster/regions/regions.js';
import type { Call } from '../http/call.js';
import { sendEmpty } from '../http/replies.js';
import { Traffic } from '../monitoring/traffic.js';
import { Settings } from '../settings/settings.js';
import { ALL, DELTA, type Resource } from './cache/resources.js';
import { type CachedReply, type Representation, ResponseCache } from './cache/response-cache.js';
import { acceptedRepresentation } from './request-values.js';

/** The reads that come from the cache. */
@Injectable()
export class ListingRoutes {
  constructor(
    private readonly cache: ResponseCache,
    private readonly settings: Settings,
    private readonly regions: Regions,
    private readonly traffic: Traffic,
  ) {}

  all(call: Call): void | Promise<void> {
    return this.list(call, ALL);
  }

  delta(call: Call): void | Promise<void> {
    return this.settings['eureka.server.disable-delta']
      ? sendEmpty(call.response, 403)
      : this.list(call, DELTA);
  }

  list(call: Call, resource: Resource): void | Promise<void> {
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
