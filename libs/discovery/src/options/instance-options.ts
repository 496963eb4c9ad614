import { isIP } from 'node:net';
import {
  DATA_CENTER_NAMES,
  type DataCenter,
  INSTANCE_STATUSES,
  type InstanceStatus,
  isLaneName,
  LANE_NAME_RULE,
} from '@rookery/protocol';
import {
  flag,
  isPlainObject,
  isTextMap,
  listOf,
  oneOf,
  satisfying,
  text,
  wholeMatch,
  wholeNumber,
} from '@rookery/support';
import { object, textMap } from './option-types.js';
import { Option } from './schema.js';

const ipAddress = satisfying(
  'an IP address or a host name',
  (value) => typeof value === 'string' && /^[\w.:%[\]-]+$/.test(value),
);
const page = satisfying(
  'a path that begins with / or a URL',
  (value) => typeof value === 'string' && /^(\/|https?:\/\/)/.test(value),
  // Spring takes `actuator/health`. With a dot or a colon, the first part is more likely a host.
  (written) => written.trim().replace(/^[\w-]+(\/|$)/, '/$&'),
);
const networks = listOf("a list such as ['10.0.0.0/8', '192.168.', '10.0.*']", isNetwork);
const patterns = listOf('a list of regular expressions, as strings', isPattern);
const dataCenter = satisfying(
  `{ name, metadata } with a name of ${DATA_CENTER_NAMES.join(', ')}, or a function that gives that`,
  (value) => typeof value === 'function' || isDataCenter(value),
);

/** The ports on which callers reach the app's microservices. */
export class PortOptions {
  /** The port of Nest's TCP transport. It is published as `metadata.tcp_port`. */
  @Option(wholeNumber(1, 65535))
  readonly tcp?: number;

  /** The port of the gRPC server. It is published as `metadata.gRPC_port`. */
  @Option(wholeNumber(1, 65535))
  readonly grpc?: number;
}

/** How the app chooses among the machine's addresses. */
export class AddressOptions {
  /** Chooses among the machine's addresses: ranges (`10.0.0.0/8`), prefixes (`192.168.`) or patterns (`10.0.*`). */
  @Option(networks, { spring: ['spring.cloud.inetutils.preferred-networks'] })
  readonly preferredNetworks?: readonly string[];

  /** Regular expressions for the names of interfaces to pass over. Container bridges are passed over anyway. */
  @Option(patterns, { spring: ['spring.cloud.inetutils.ignored-interfaces'] })
  readonly ignoredInterfaces?: readonly string[];
}

/** Spring's other way to choose an address, which outranks its preferred networks. */
export class SiteLocalVariable {
  @Option(flag, { spring: ['spring.cloud.inetutils.use-only-site-local-interfaces'] })
  readonly isOn?: boolean;
}

/** How this app describes itself to the registry. */
export class InstanceOptions extends AddressOptions {
  /** The name that other apps find this one by. Default: the name in the nearest `package.json`, without its scope. */
  @Option(text, { spring: ['eureka.instance.appname', 'spring.application.name'] })
  readonly appName?: string;

  /** The id must differ between the copies of an app. Default: `host:appName:port`. */
  @Option(text, { spring: ['eureka.instance.instance-id'] })
  readonly instanceId?: string;

  /** The name that Spring apps find this one by, or several separated by commas. Default: the app name. */
  @Option(text, { spring: ['eureka.instance.virtual-host-name'] })
  readonly vipAddress?: string;

  /** Where callers connect. Default: the IP address. */
  @Option(text, { spring: ['eureka.instance.hostname'] })
  readonly hostName?: string;

  /** Default: the address that the app listens on if that is a specific one, and otherwise that of a real interface. */
  @Option(ipAddress, { spring: ['eureka.instance.ip-address'] })
  readonly ipAddress?: string;

  /** `true` advertises the IP address even if `hostName` is set. `false` makes the machine's name the default host. */
  @Option(flag, { spring: ['eureka.instance.prefer-ip-address'] })
  readonly preferIpAddress?: boolean;

  /** The port that callers use. Default: the one that the app listens on for HTTP, or else a microservice's. */
  @Option(wholeNumber(1, 65535), { spring: ['eureka.instance.non-secure-port'], zeroMeansDefault: true })
  readonly port?: number;

  /** The ports of the app's microservices, beside `port`. Default: those that they listen on. */
  @Option(object)
  readonly ports?: PortOptions;

  /** Whether callers use HTTPS. Default: whether the app's server does. */
  @Option(flag, { spring: ['eureka.instance.secure-port-enabled'] })
  readonly secure?: boolean;

  /** A URL, or a route of the app, which gets the global prefix and its URI version. Default: `/`. */
  @Option(page, { spring: ['eureka.instance.home-page-url', 'eureka.instance.home-page-url-path'] })
  readonly homePageUrl?: string;

  /** A URL or a route, like `homePageUrl`. Default: `/`. */
  @Option(page, { spring: ['eureka.instance.status-page-url', 'eureka.instance.status-page-url-path'] })
  readonly statusPageUrl?: string;

  /** A URL or a route, like `homePageUrl`. Default: `/health`. */
  @Option(page, { spring: ['eureka.instance.health-check-url', 'eureka.instance.health-check-url-path'] })
  readonly healthCheckUrl?: string;

  /** The zone is published as `metadata.zone`. */
  @Option(text)
  readonly zone?: string;

  /** The instance gets only the calls in this lane, and no ordinary ones. */
  @Option(satisfying(LANE_NAME_RULE, isLaneName), { spring: ['rookery.instance.lane'] })
  readonly lane?: string;

  /**
   * Registers an app that takes no calls, such as a queue's consumer. It needs no port and advertises none, and is
   * listed as `<appName>-rookery-workers`. Default: `false`.
   */
  @Option(flag, { spring: ['rookery.instance.worker'] })
  readonly worker?: boolean;

  @Option(textMap)
  readonly metadata?: Readonly<Record<string, string>>;

  /** A function is called at each recheck. No cloud's metadata service is ever asked. Default: `MyOwn`. */
  @Option(dataCenter)
  readonly dataCenter?: DataCenter | (() => DataCenter | Promise<DataCenter>);

  /** The status once the app listens, until it calls `setStatus`. Default: `UP`. */
  @Option(oneOf(INSTANCE_STATUSES), { spring: ['eureka.instance.initial-status'] })
  readonly initialStatus?: InstanceStatus;

  /** The time between heartbeats. Default: 30. */
  @Option(wholeNumber(1, 86_400), {
    spring: ['eureka.instance.lease-renewal-interval-in-seconds'],
    zeroMeansDefault: true,
  })
  readonly renewalSeconds?: number;

  /** How long after its last heartbeat a crashed instance stays listed. Default: three intervals. */
  @Option(wholeNumber(1), {
    spring: ['eureka.instance.lease-expiration-duration-in-seconds'],
    zeroMeansDefault: true,
  })
  readonly leaseSeconds?: number;
}

/** `InstanceOptions.port`, as the environment has it for an instance that is secure. */
export class SecurePortOptions {
  @Option(wholeNumber(1, 65535), { spring: ['eureka.instance.secure-port'], zeroMeansDefault: true })
  readonly port?: number;
}

function isDataCenter(value: unknown): boolean {
  return (
    isPlainObject(value) &&
    DATA_CENTER_NAMES.some((name) => name === value.name) &&
    isTextMap(value.metadata ?? {})
  );
}

function isNetwork(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  if (!value.includes('/')) return value !== '' && isPattern(value);
  const [, base = '', length] = /^([\da-f.:]+)\/(\d+)$/i.exec(value) ?? [];
  return Number(length) <= ({ 4: 32, 6: 128 }[isIP(base)] ?? -1);
}

/** A pattern that ends in `{1` was cut at its comma when the list was split, and would match nothing. */
function isPattern(value: unknown): boolean {
  try {
    return typeof value === 'string' && !/\{\d+$/.test(value) && Boolean(wholeMatch(value));
  } catch {
    return false;
  }
}
