import { flag, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';
import { names } from '../settings/setting-types.js';

export class EurekaApiSettings {
  @Setting(
    flag,
    "Ask an instance to register again when its heartbeat shows a newer record than the registry's.",
  )
  readonly 'eureka.server.sync-when-timestamp-differs': boolean = true;

  @Setting(flag, 'Answer requests for a delta with 403, so that clients fetch everything.')
  readonly 'eureka.server.disable-delta': boolean = false;

  @Setting(wholeNumber(1), 'How long a change stays in the delta.')
  readonly 'eureka.server.retention-time-in-m-s-in-delta-queue': number = 180_000;

  @Setting(
    wholeNumber(0),
    "How long the encoded parts of a listing are cached. A listing's `lastRenewalTimestamp` can be this much out of date.",
  )
  readonly 'eureka.server.response-cache-auto-expiration-in-seconds': number = 180;

  @Setting(
    flag,
    'Serve listings from a cache that is updated only at intervals, as Eureka does. Changes then show late.',
  )
  readonly 'eureka.server.use-read-only-response-cache': boolean = false;

  @Setting(wholeNumber(1), 'How often the read-only cache of listings is updated.')
  readonly 'eureka.server.response-cache-update-interval-ms': number = 30_000;

  @Setting(flag, 'Answer 503 to fetches that exceed the rate limits. Heartbeats are never limited.')
  readonly 'eureka.server.rate-limiter-enabled': boolean = false;

  @Setting(wholeNumber(1), 'How many fetches the rate limiter lets through in one burst.')
  readonly 'eureka.server.rate-limiter-burst-size': number = 10;

  @Setting(
    wholeNumber(1),
    'The most fetches a second, counting those of the whole registry, of the delta and of one app.',
  )
  readonly 'eureka.server.rate-limiter-registry-fetch-average-rate': number = 500;

  @Setting(wholeNumber(1), 'The most fetches a second of the whole registry.')
  readonly 'eureka.server.rate-limiter-full-fetch-average-rate': number = 100;

  @Setting(
    names,
    'The clients that are not limited, by their header `DiscoveryIdentity-Name`. `DefaultClient` and `DefaultServer` are exempt too.',
  )
  readonly 'eureka.server.rate-limiter-privileged-clients': readonly string[] | undefined;

  @Setting(flag, 'Apply the rate limits to every client, even to those that would be exempt.')
  readonly 'eureka.server.rate-limiter-throttle-standard-clients': boolean = false;
}
