import { type InstanceRecord, ServiceUrl } from '@rookery/protocol';
import {
  flag,
  isPlainObject,
  nameServerList,
  satisfying,
  splitList,
  text,
  wholeNumber,
} from '@rookery/support';
import {
  anyText,
  callback,
  nameList,
  object,
  secondsToMs,
  textOrCallback,
} from '../../options/option-types.js';
import { Option } from '../../options/schema.js';
import type { TlsOptions } from '../../options/tls-options.js';

function isServiceUrlList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && value.every((url) => ServiceUrl.isValid(url));
}

const serviceUrlList = satisfying(
  'a list of URLs such as http://host:8761/eureka',
  isServiceUrlList,
  splitList,
);

const serviceUrlMap = satisfying(
  "lists of URLs by zone, such as { east: ['http://host:8761/eureka'] }",
  (value) =>
    isPlainObject(value) && Object.keys(value).length > 0 && Object.values(value).every(isServiceUrlList),
);

/** Give `username` and `password`, or `token`, or `tokenFile`. */
export class AuthOptions {
  @Option(text)
  readonly username?: string;

  @Option(anyText, { isSecret: true })
  readonly password?: string;

  /** A bearer token. A function is called for each request, so it should cache. */
  @Option(textOrCallback, { isSecret: true })
  readonly token?: string | (() => string | Promise<string>);

  /** The path of a file that holds a bearer token. It is read for each request, so the token can be replaced. */
  @Option(text, { spring: ['rookery.client.token-file'] })
  readonly tokenFile?: string;
}

/** `txt.{region}.{domain}` lists a domain for each zone, and `txt.{that domain}` lists the zone's hosts. */
export class DnsOptions {
  @Option(text, { spring: ['eureka.client.eureka-server-d-n-s-name'] })
  readonly domain!: string;

  /** Default: `us-east-1`, as in Spring. */
  @Option(text, { spring: ['eureka.client.region'] })
  readonly region?: string;

  /** Default: 8761. */
  @Option(wholeNumber(1, 65535), { spring: ['eureka.client.eureka-server-port'] })
  readonly port?: number;

  /** Default: `eureka`. */
  @Option(text, { spring: ['eureka.client.eureka-server-u-r-l-context'] })
  readonly path?: string;

  /** Reach the hosts over HTTPS. Default: `false`. */
  @Option(flag)
  readonly secure?: boolean;

  /** The name servers to ask, such as `10.0.0.2:53`. Default: the system's. */
  @Option(nameServerList)
  readonly servers?: readonly string[];

  /** How long an answer is kept. Default: 300 000. */
  @Option(wholeNumber(1), {
    spring: ['eureka.client.eureka-service-url-poll-interval-seconds'],
    convert: secondsToMs,
  })
  readonly refreshMs?: number;
}

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export class EurekaOptions {
  /** The registry's nodes. Default: `http://localhost:8761/eureka`. */
  @Option(serviceUrlList, { spring: ['eureka.client.service-url.defaultZone'], isSecret: true })
  readonly serviceUrls?: readonly string[];

  /** The registry's nodes by zone. Those in `instance.zone` are tried first. */
  @Option(serviceUrlMap, { isSecret: true, parseEntry: splitList })
  readonly serviceUrlsByZone?: Readonly<Record<string, readonly string[]>>;

  /** Finds the registry's nodes in DNS TXT records instead. */
  @Option(object)
  readonly dns?: DnsOptions;

  /** The credentials for the service URLs that hold no credentials of their own. */
  @Option(object, { isSecret: true })
  readonly auth?: AuthOptions;

  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;

  /** The time limit for each request to one node, after which the next node is tried. Default: 5000. */
  @Option(wholeNumber(1), {
    spring: ['eureka.client.eureka-server-read-timeout-seconds'],
    convert: secondsToMs,
  })
  readonly requestTimeoutMs?: number;

  /** Can change all of the record but its status. It runs before the first registration and at each recheck. */
  @Option(callback)
  readonly beforeRegistration?: (record: InstanceRecord) => InstanceRecord | Promise<InstanceRecord>;

  /** Has changes pushed, if the registry can do that. With `false` the client always polls. Default: `true`. */
  @Option(flag)
  readonly streaming?: boolean;

  /** Has the stream stand for this instance, so a crash shows in seconds. It needs `streaming`. Default: `true`. */
  @Option(flag)
  readonly presence?: boolean;

  /** The time between polls. A shorter one shows changes sooner, and costs the registry more. Default: 30 000. */
  @Option(wholeNumber(1), { spring: ['eureka.client.registry-fetch-interval-seconds'], convert: secondsToMs })
  readonly fetchIntervalMs?: number;

  /** Fetch the whole registry each time. Default: `false`. */
  @Option(flag, { spring: ['eureka.client.disable-delta'] })
  readonly disableDelta?: boolean;

  /** Other regions whose instances the registry should add. */
  @Option(nameList, { spring: ['eureka.client.fetch-remote-regions-registry'] })
  readonly remoteRegions?: readonly string[];

  /** Fetch only the instances with this VIP address. */
  @Option(text, { spring: ['eureka.client.registry-refresh-single-vip-address'] })
  readonly singleVip?: string;
}
