import { Controller, Get } from '@nestjs/common';
import { ENCODERS } from '@rookery/protocol';
import { ClientSightings } from '../clients/client-sightings.js';
import { Regions } from '../cluster/regions/regions.js';
import { HttpError } from '../common/http-error.js';
import type { Call } from '../http/call.js';
import { Route } from '../http/route.js';
import { sendEmpty } from '../http/send.js';
import { LocalCopy } from '../node/local-copy.js';
import { labelled, Metrics } from '../node/metrics.js';
import { ALL, DELTA, type Resource } from './cache/resources.js';
import { type CachedReply, type Representation, ResponseCache } from './cache/response-cache.js';
import { EurekaApiSettings } from './eureka-api.settings.js';
import { FetchLimiter } from './fetch-limiter.js';
import { acceptedRepresentation } from './request-values.js';
import { UnsentListings } from './unsent-listings.js';

/** Serves the reads that are answered from the response cache. */
@Controller('eureka')
export class ListingController {
  private readonly cacheReads = { hit: 0, miss: 0 };

  constructor(
    private readonly cache: ResponseCache,
    private readonly unsent: UnsentListings,
    private readonly limiter: FetchLimiter,
    private readonly regions: Regions,
    private readonly settings: EurekaApiSettings,
    private readonly copy: LocalCopy,
    private readonly sightings: ClientSightings,
    metrics: Metrics,
  ) {
    metrics.add(
      'counter',
      'rookery_cache_reads_total',
      'Listings that were ready (hit), or had to be built in part or whole (miss).',
      () => labelled('result', this.cacheReads),
    );
  }

  @Get('apps/delta')
  @Route({ name: 'listDelta', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  listDelta(call: Call): void | Promise<void> {
    this.limiter.admit('delta', call.request.headers);
    this.copy.refuseWhileRefilling();
    if (this.settings['eureka.server.disable-delta']) throw new HttpError(403);
    return this.list(call, DELTA);
  }

  @Get('apps')
  @Route({ name: 'listAll', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  listAll(call: Call): void | Promise<void> {
    this.limiter.admit('full', call.request.headers);
    return this.list(call, ALL);
  }

  @Get('apps/:app')
  @Route({ name: 'listApp', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  listApp(call: Call): void | Promise<void> {
    this.limiter.admit('app', call.request.headers);
    return this.list(call, { kind: 'app', name: call.params.app });
  }

  @Get('vips/:name')
  @Route({ name: 'listVip', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  listVip(call: Call): void | Promise<void> {
    return this.list(call, { kind: 'vip', name: call.params.name });
  }

  @Get('svips/:name')
  @Route({ name: 'listSecureVip', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  listSecureVip(call: Call): void | Promise<void> {
    return this.list(call, { kind: 'svip', name: call.params.name });
  }

  private list(call: Call, resource: Resource): void | Promise<void> {
    const isOfAllApps = resource === ALL || resource === DELTA;
    const regions = this.regions
      .select(isOfAllApps ? call.query.get('regions') : null)
      .map(({ name }) => name);
    const representation = { ...acceptedRepresentation(call.request.headers, isOfAllApps), regions };
    const send = (reply: CachedReply): void => {
      if (reply.isEmpty && resource.kind === 'app') {
        sendEmpty(call.response, 404);
        return;
      }
      if (isOfAllApps || !reply.isEmpty)
        this.sightings.noteFetch(call, isOfAllApps ? undefined : resource.name);
      sendListing(call, reply, representation);
      this.unsent.track(call.response, reply);
    };
    const reply = this.cache.read(resource, representation);
    this.cacheReads[reply instanceof Promise ? 'miss' : 'hit'] += 1;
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
