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
    'How long an encoded part of a listing is kept. It bounds the age of `lastRenewalTimestamp` there.',
  )
  readonly 'eureka.server.response-cache-auto-expiration-in-seconds': number = 180;

  @Setting(flag, 'Serve listings unchanged between updates, as Eureka does. Writes then show late.')
  readonly 'eureka.server.use-read-only-response-cache': boolean = false;

  @Setting(wholeNumber(1), 'How often the read-only listings are updated.')
  readonly 'eureka.server.response-cache-update-interval-ms': number = 30_000;

  @Setting(flag, 'Answer fetches beyond the rates below with 503. Heartbeats are never shed.')
  readonly 'eureka.server.rate-limiter-enabled': boolean = false;

  @Setting(wholeNumber(1), 'How many fetches may come at once.')
  readonly 'eureka.server.rate-limiter-burst-size': number = 10;

  @Setting(wholeNumber(1), 'Fetches a second of everything, the delta or one app.')
  readonly 'eureka.server.rate-limiter-registry-fetch-average-rate': number = 500;

  @Setting(wholeNumber(1), 'Fetches a second of everything.')
  readonly 'eureka.server.rate-limiter-full-fetch-average-rate': number = 100;

  @Setting(
    names,
    'Values of `DiscoveryIdentity-Name` that are exempt, besides `DefaultClient` and `DefaultServer`.',
  )
  readonly 'eureka.server.rate-limiter-privileged-clients': readonly string[] | undefined;

  @Setting(flag, 'Exempt nobody.')
  readonly 'eureka.server.rate-limiter-throttle-standard-clients': boolean = false;
}
