import { flag, fraction, oneOf, satisfying, text, wholeNumber } from '@rookery/support';
import { LEVEL_NAMES, type LevelName } from '../runtime/log.js';
import { Setting } from './declarations.js';

const urlPath = satisfying(
  'a path that begins with /',
  (value) => typeof value === 'string' && /^\/[\w./~-]*$/.test(value),
);

/** Every setting of the server, with its type, description and default. The names are Spring's. */
export class Settings {
  @Setting(wholeNumber(0, 65535), 'The port to listen on. 0 takes any free one.')
  readonly 'server.port': number = 8761;

  @Setting(text, 'The address to listen on; `0.0.0.0` is all of them. Unset, it is loopback only.')
  readonly 'server.address': string | undefined;

  @Setting(urlPath, 'A path that comes before every route, such as `/registry`.')
  readonly 'server.servlet.context-path': string = '/';

  @Setting(oneOf(LEVEL_NAMES), 'The least severe level that is logged.')
  readonly 'logging.level.root': LevelName = 'info';

  @Setting(text, 'The app name under which this node describes itself.')
  readonly 'spring.application.name': string = 'unknown';

  @Setting(text, "The host name under which this node describes itself. Unset, it is the machine's.")
  readonly 'eureka.instance.hostname': string | undefined;

  @Setting(text, 'The IP address under which this node describes itself. Unset, it is the one it listens on.')
  readonly 'eureka.instance.ip-address': string | undefined;

  @Setting(wholeNumber(1), 'How often expired leases are swept.')
  readonly 'eureka.server.eviction-interval-timer-in-ms': number = 1000;

  @Setting(flag, 'Keep expired leases when many instances fall silent together.')
  readonly 'eureka.server.enable-self-preservation': boolean = true;

  @Setting(
    fraction,
    'The share of expected renewals below which self-preservation begins. One sweep also leaves at least this share of the instances.',
  )
  readonly 'eureka.server.renewal-percent-threshold': number = 0.85;

  @Setting(wholeNumber(1), 'Self-preservation needs at least this many silent instances.')
  readonly 'rookery.self-preservation.min-silent-instances': number = 5;

  @Setting(wholeNumber(1), 'Self-preservation ends once other instances have kept renewing for this long.')
  readonly 'rookery.self-preservation.max-duration-ms': number = 900_000;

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
    'How long an encoded listing is kept. It bounds the age of `lastRenewalTimestamp` there.',
  )
  readonly 'eureka.server.response-cache-auto-expiration-in-seconds': number = 180;

  @Setting(flag, 'Serve listings unchanged between updates, as Eureka does. Writes then show late.')
  readonly 'eureka.server.use-read-only-response-cache': boolean = false;

  @Setting(wholeNumber(1), 'How often the read-only listings are updated.')
  readonly 'eureka.server.response-cache-update-interval-ms': number = 30_000;

  @Setting(
    wholeNumber(10, 120_000),
    "How often a change stream shows that it is alive. Keep it below any proxy's idle timeout.",
  )
  readonly 'rookery.watch.keep-alive-ms': number = 10_000;

  @Setting(wholeNumber(1), 'How far a watcher may fall behind before it is cut off.')
  readonly 'rookery.limits.watcher-buffer-bytes': number = 4_194_304;
}

/** The path of the server's root, with a slash at each end. */
export function basePath(settings: Settings): string {
  return `${settings['server.servlet.context-path']}/`.replace(/\/+/g, '/');
}
