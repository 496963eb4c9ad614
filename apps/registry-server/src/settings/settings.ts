import { flag, fraction, oneOf, text, wholeNumber } from '@rookery/support';
import { LEVEL_NAMES, type LevelName, STRUCTURED_FORMATS, type StructuredFormat } from '../logging/log.js';
import { mapOf, Setting } from './declarations.js';
import { HealthGroupSettings } from './health-group-settings.js';
import {
  CHECK_METHODS,
  type CheckMethod,
  domainName,
  ipAddress,
  keyPrefix,
  listOfChoices,
  names,
  nameServers,
  networks,
  pathPart,
  protective,
  redisUrl,
  secret,
  serviceUrl,
  serviceUrls,
  urlPath,
} from './setting-types.js';
import { StaticSettings } from './static-settings.js';
import { UserSettings } from './user-settings.js';

/** Every setting of the server, with its type, description and default. The names are Spring's. */
export class Settings {
  @Setting(wholeNumber(0, 65535), 'The port to listen on. 0 takes any free one.')
  readonly 'server.port': number = 8761;

  @Setting(
    text,
    'The address to listen on; `0.0.0.0` is all of them. Unset, it is all if credentials are set, else loopback only.',
  )
  readonly 'server.address': string | undefined;

  @Setting(urlPath, 'A path that comes before every route, such as `/registry`.')
  readonly 'server.servlet.context-path': string = '/';

  @Setting(
    pathPart,
    "A path that comes before the probes' on the main port. Under it, the dashboard's path redirects.",
  )
  readonly 'spring.mvc.servlet.path': string = '/';

  @Setting(pathPart, 'The path under which the probes and the scrape are.')
  readonly 'management.endpoints.web.base-path': string = '/actuator';

  @Setting(pathPart, 'Where health and its groups are, under that.')
  readonly 'management.endpoints.web.path-mapping.health': string = 'health';

  @Setting(pathPart, 'Where `info` is, under that.')
  readonly 'management.endpoints.web.path-mapping.info': string = 'info';

  @Setting(pathPart, 'Where the scrape is, under that.')
  readonly 'management.endpoints.web.path-mapping.prometheus': string = 'prometheus';

  @Setting(flag, 'Serve liveness at `/livez` and readiness at `/readyz` too, on the main port.')
  readonly 'management.endpoint.health.probes.add-additional-paths': boolean = false;

  @Setting(mapOf(HealthGroupSettings), 'Health groups, each served under health by its name.')
  readonly 'management.endpoint.health.group': Readonly<Record<string, HealthGroupSettings>> | undefined;

  @Setting(
    wholeNumber(-1, 65535),
    'A second port, for the probes and the scrape alone. 0 takes any free one. With -1 they are not served under the base path.',
  )
  readonly 'management.server.port': number | undefined;

  @Setting(text, "The address of that port. Unset, it is all if credentials are set, else the main port's.")
  readonly 'management.server.address': string | undefined;

  @Setting(pathPart, 'A path that comes before every route on that port, in place of the context path.')
  readonly 'management.server.base-path': string = '/';

  @Setting(
    flag,
    'Serve HTTPS on that port, as `server.ssl` sets it up. Unset, it does as the main port does.',
  )
  readonly 'management.server.ssl.enabled': boolean | undefined;

  @Setting(oneOf(LEVEL_NAMES), 'The least severe level that is logged.')
  readonly 'logging.level.root': LevelName = 'info';

  @Setting(
    oneOf(STRUCTURED_FORMATS),
    'Log lines of JSON: `json` or `logstash`, or `ecs`. Unset, the log is text.',
  )
  readonly 'logging.structured.format.console': StructuredFormat | undefined;

  @Setting(text, 'The app name under which this node describes itself.')
  readonly 'spring.application.name': string = 'unknown';

  @Setting(text, "The host name under which this node describes itself. Unset, it is the machine's.")
  readonly 'eureka.instance.hostname': string | undefined;

  @Setting(text, 'The IP address under which this node describes itself. Unset, it is the one it listens on.')
  readonly 'eureka.instance.ip-address': string | undefined;

  @Setting(flag, 'Serve the dashboard.')
  readonly 'eureka.dashboard.enabled': boolean = true;

  @Setting(urlPath, 'Where the dashboard is, under the context path.')
  readonly 'eureka.dashboard.path': string = '/';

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
    'How long an encoded part of a listing is kept. It bounds the age of `lastRenewalTimestamp` there.',
  )
  readonly 'eureka.server.response-cache-auto-expiration-in-seconds': number = 180;

  @Setting(flag, 'Serve listings unchanged between updates, as Eureka does. Writes then show late.')
  readonly 'eureka.server.use-read-only-response-cache': boolean = false;

  @Setting(wholeNumber(1), 'How often the read-only listings are updated.')
  readonly 'eureka.server.response-cache-update-interval-ms': number = 30_000;

  @Setting(flag, "List a Nest app's instance as `DOWN` once its connection to the registry is lost.")
  readonly 'rookery.presence.enabled': boolean = true;

  @Setting(wholeNumber(500), 'How long an app whose connection was lost has to come back, at any node.')
  readonly 'rookery.presence.grace-ms': number = 2000;

  @Setting(flag, 'Check instances, and list those that fail as `DOWN`. Set it on every node.')
  readonly 'rookery.checks.enabled': boolean = false;

  @Setting(networks, 'The only addresses that a check may connect to, such as `10.0.0.0/8`. Checks need it.')
  readonly 'rookery.checks.allowed-networks': readonly string[] | undefined;

  @Setting(
    oneOf(CHECK_METHODS),
    'How an instance is checked unless its metadata has `rookery.check`: `tcp`, `http` or `none`.',
  )
  readonly 'rookery.checks.method': CheckMethod = 'tcp';

  @Setting(wholeNumber(100), 'The time between checks of one instance.')
  readonly 'rookery.checks.interval-ms': number = 5000;

  @Setting(wholeNumber(10, 60_000), 'How long a check may take.')
  readonly 'rookery.checks.timeout-ms': number = 2000;

  @Setting(
    wholeNumber(1, 100),
    'So many failures in a row make an instance suspect. They come at most a second apart.',
  )
  readonly 'rookery.checks.failures': number = 2;

  @Setting(wholeNumber(1, 10_000), 'The most checks that a node has under way.')
  readonly 'rookery.checks.concurrency': number = 256;

  @Setting(mapOf(StaticSettings), 'Services that send no heartbeat, by their name.')
  readonly 'rookery.static': Readonly<Record<string, StaticSettings>> | undefined;

  @Setting(wholeNumber(0, 65535), 'Answer DNS on this port, over UDP and TCP. 0 takes any free one.')
  readonly 'rookery.dns.port': number | undefined;

  @Setting(
    ipAddress,
    'The address of that port. Whoever reaches it can read every address, with no credentials.',
  )
  readonly 'rookery.dns.address': string = '127.0.0.1';

  @Setting(domainName, 'The domain under which services have their names.')
  readonly 'rookery.dns.domain': string = 'rookery';

  @Setting(wholeNumber(0, 86_400), 'How long an answer may be cached, also one that there is no such name.')
  readonly 'rookery.dns.ttl-seconds': number = 0;

  @Setting(
    wholeNumber(512, 65_507),
    'The largest answer over UDP. A larger one than the default may travel in fragments.',
  )
  readonly 'rookery.dns.max-udp-bytes': number = 1232;

  @Setting(wholeNumber(0), 'The most services that get metrics of their own.')
  readonly 'rookery.metrics.max-services': number = 1000;

  @Setting(
    wholeNumber(10, 120_000),
    "How often a change stream shows that it is alive. Keep it below any proxy's idle timeout.",
  )
  readonly 'rookery.watch.keep-alive-ms': number = 10_000;

  @Setting(
    text,
    'Where the snapshot and the overrides are kept; `none` keeps nothing. Unset, it is `.rookery`, or `none` on port 0.',
  )
  readonly 'rookery.data-dir': string | undefined;

  @Setting(wholeNumber(0), 'An older snapshot restores only its overrides.')
  readonly 'rookery.snapshot.max-age-ms': number = 600_000;

  @Setting(serviceUrls, 'The nodes of the cluster. This one may be among them.')
  readonly 'eureka.client.service-url.defaultZone': readonly string[] | undefined;

  @Setting(mapOf(serviceUrls), 'The nodes in one zone.')
  readonly 'eureka.client.service-url': Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(mapOf(names), 'The zones of one region.')
  readonly 'eureka.client.availability-zones': Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(text, "This node's region.")
  readonly 'eureka.client.region': string = 'us-east-1';

  @Setting(serviceUrl, 'A service URL whose host resolves to the address of each node.')
  readonly 'rookery.peers.dns-url': string | undefined;

  @Setting(nameServers, "The name servers to ask for that. Unset, they are the system's.")
  readonly 'rookery.peers.dns-servers': readonly string[] | undefined;

  @Setting(wholeNumber(1), 'How often that name is resolved again.')
  readonly 'eureka.server.peer-eureka-nodes-update-interval-ms': number = 5000;

  @Setting(
    serviceUrl,
    "This node's own URL in the list. It is needed only if the node cannot reach itself there.",
  )
  readonly 'eureka.server.my-url': string | undefined;

  @Setting(
    flag,
    'List this node as an instance. Unset, it is on if a peer is Eureka, which needs that to call it available.',
  )
  readonly 'eureka.client.register-with-eureka': boolean | undefined;

  @Setting(
    wholeNumber(0),
    'A starting node waits so many times `registry-sync-retry-wait-ms` for peers, or a Redis, that do not answer.',
  )
  readonly 'eureka.server.registry-sync-retries': number = 3;

  @Setting(
    wholeNumber(0),
    'The length of each of those waits. Peers are asked four times a second meanwhile.',
  )
  readonly 'eureka.server.registry-sync-retry-wait-ms': number = 1000;

  @Setting(wholeNumber(0), 'How long a node keeps reads closed if it has started empty.')
  readonly 'rookery.wait-when-empty-ms': number = 0;

  @Setting(
    wholeNumber(0),
    "Stands for the setting above only beside Spring's `eureka.server.defaultOpenForTrafficCount=0`, as in Spring.",
  )
  readonly 'eureka.server.wait-time-in-ms-when-sync-empty': number = 0;

  @Setting(wholeNumber(1), 'The most changed instances that wait for one peer.')
  readonly 'eureka.server.max-elements-in-peer-replication-pool': number = 10_000;

  @Setting(wholeNumber(1), 'How often Rookery nodes compare their registries, and mend what differs.')
  readonly 'rookery.peers.repair-interval-ms': number = 10_000;

  @Setting(
    redisUrl,
    'Share the registry through this Redis or Valkey: `redis://user:password@host:6379/0`, or `rediss://` for TLS.',
  )
  readonly 'rookery.redis.url': string | undefined;

  @Setting(keyPrefix, 'Clusters that share one Redis each need their own.')
  readonly 'rookery.redis.key-prefix': string = 'rookery';

  @Setting(
    text,
    "The name under which Sentinel knows the master. The URL's hosts, separated by commas, are then the sentinels.",
  )
  readonly 'rookery.redis.sentinel.master': string | undefined;

  @Setting(secret, "The sentinels' own password.")
  readonly 'rookery.redis.sentinel.password': string | undefined;

  @Setting(text, "A PEM file with the authority for Redis's certificate. Unset, the system's are trusted.")
  readonly 'rookery.redis.trust-certificate': string | undefined;

  @Setting(text, 'A PEM file with a client certificate for Redis.')
  readonly 'rookery.redis.certificate': string | undefined;

  @Setting(secret, 'A PEM file with its key.')
  readonly 'rookery.redis.certificate-private-key': string | undefined;

  @Setting(mapOf(serviceUrl), "The service URL of another region's registry.")
  readonly 'eureka.server.remote-region-urls-with-name': Readonly<Record<string, string>> | undefined;

  @Setting(
    mapOf(names),
    'The only apps to take from that region. The name `global` is for those without a list.',
  )
  readonly 'eureka.server.remote-region-app-whitelist':
    Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(wholeNumber(1, 86_400), 'The seconds between fetches from another region.')
  readonly 'eureka.server.remote-region-registry-fetch-interval': number = 30;

  @Setting(flag, "List other regions' instances only for a caller who names the region.")
  readonly 'eureka.server.disable-transparent-fallback-to-other-region': boolean = false;

  @Setting(text, 'With its password, one user who has every role. Unset, it is `user`.')
  readonly 'spring.security.user.name': string | undefined;

  @Setting(secret, 'The password of that user.')
  readonly 'spring.security.user.password': string | undefined;

  @Setting(mapOf(UserSettings), 'Credentials, by a name of your choosing.')
  readonly 'rookery.auth.users': Readonly<Record<string, UserSettings>> | undefined;

  @Setting(flag, 'Let callers with no credentials read.')
  readonly 'rookery.auth.anonymous-read': boolean = false;

  @Setting(flag, 'Serve HTTPS. Unset, it is on if any other `server.ssl` setting is.')
  readonly 'server.ssl.enabled': boolean | undefined;

  @Setting(text, 'A PEM file with the certificate and its chain.')
  readonly 'server.ssl.certificate': string | undefined;

  @Setting(secret, 'A PEM file with its key.')
  readonly 'server.ssl.certificate-private-key': string | undefined;

  @Setting(secret, 'The password of that key, if it has one.')
  readonly 'server.ssl.key-password': string | undefined;

  @Setting(text, 'A PKCS12 file, instead of the two PEM files.')
  readonly 'server.ssl.key-store': string | undefined;

  @Setting(secret, 'The password of the store.')
  readonly 'server.ssl.key-store-password': string | undefined;

  @Setting(
    protective(oneOf(['none', 'want', 'need'])),
    'Whether clients must show a certificate: `none`, `want` or `need`.',
  )
  readonly 'server.ssl.client-auth': 'none' | 'want' | 'need' | undefined;

  @Setting(text, "A PEM file with the authorities for clients' certificates.")
  readonly 'server.ssl.trust-certificate': string | undefined;

  @Setting(listOfChoices(['TLSv1.2', 'TLSv1.3']), 'Unset, it is `TLSv1.2` and `TLSv1.3`.')
  readonly 'server.ssl.enabled-protocols': readonly string[] | undefined;

  @Setting(wholeNumber(1024), 'The largest URL and headers of a request.')
  readonly 'rookery.limits.header-bytes': number = 65_536;

  @Setting(wholeNumber(1), 'The largest body of a request, before and after decompression.')
  readonly 'rookery.limits.body-bytes': number = 131_072;

  @Setting(wholeNumber(1), 'The same for a request from a peer.')
  readonly 'rookery.limits.peer-body-bytes': number = 12_582_912;

  @Setting(wholeNumber(1, 1000), 'How deeply a body may nest.')
  readonly 'rookery.limits.nesting': number = 16;

  @Setting(wholeNumber(1), 'The longest name, id, address or URL in a record.')
  readonly 'rookery.limits.field-length': number = 2048;

  @Setting(wholeNumber(1), 'The most VIPs of one instance.')
  readonly 'rookery.limits.vips': number = 32;

  @Setting(wholeNumber(0), 'The most metadata entries of one instance.')
  readonly 'rookery.limits.metadata-entries': number = 256;

  @Setting(wholeNumber(0), 'The largest metadata of one instance, keys included.')
  readonly 'rookery.limits.metadata-bytes': number = 65_536;

  @Setting(
    wholeNumber(1),
    'The most instances. Those that are registered can still renew and register again.',
  )
  readonly 'rookery.limits.instances': number = 250_000;

  @Setting(
    wholeNumber(0),
    'The most change streams. A large one counts as several. A client that is refused one polls.',
  )
  readonly 'rookery.limits.watchers': number = 100_000;

  @Setting(wholeNumber(0), 'The most services in one change stream.')
  readonly 'rookery.limits.watch-services': number = 500;

  @Setting(wholeNumber(1), 'How far a watcher may fall behind before it is cut off.')
  readonly 'rookery.limits.watcher-buffer-bytes': number = 4_194_304;

  @Setting(
    wholeNumber(1),
    'The same for all watchers together. Those that have not read for longest go first.',
  )
  readonly 'rookery.limits.total-watcher-buffer-bytes': number = 67_108_864;

  @Setting(wholeNumber(1, 3_600_000), "How long a request's headers, or a TLS handshake, may take.")
  readonly 'rookery.limits.header-timeout-ms': number = 10_000;

  @Setting(wholeNumber(1, 3_600_000), "How long a request's body may take.")
  readonly 'rookery.limits.body-timeout-ms': number = 20_000;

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

/** The path of the server's root, with a slash at each end. */
export function basePath(settings: Settings): string {
  return `${settings['server.servlet.context-path']}/`.replace(/\/+/g, '/');
}

export function hasCredentials(settings: Settings): boolean {
  return (
    settings['spring.security.user.password'] !== undefined ||
    Object.keys(settings['rookery.auth.users'] ?? {}).length > 0
  );
}
