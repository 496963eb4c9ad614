import { flag, oneOf, satisfying, text, wholeNumber } from '@rookery/support';
import { duration, isServerUrl, nameList, object, textOrCallback } from '../../options/option-types.js';
import { Option } from '../../options/schema.js';
import type { TlsOptions } from '../../options/tls-options.js';
import type { SpringNames } from '../spring-provider.js';

const CONSUL = 'spring.cloud.consul';
const DISCOVERY = `${CONSUL}.discovery`;

/** A duration in Go's syntax, which Spring hands to the agent unchanged. */
const goDuration = satisfying(
  'a duration with its unit, such as 5s or 1.5s',
  (value) => typeof value === 'string' && /^(0|((\d{1,6}(\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h))+)$/.test(value),
);

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export class ConsulOptions {
  /** The agent's URL. The agent on this machine is best. Default: `http://localhost:8500`. */
  @Option(satisfying('a URL such as http://localhost:8500, with no credentials', isServerUrl), {
    isSecret: true,
  })
  readonly url?: string;

  /** An ACL token. A function should cache, as it is called for each request and every second while registered. */
  @Option(textOrCallback, {
    spring: [`${DISCOVERY}.acl-token`, `${CONSUL}.token`, 'consul.token'],
    isSecret: true,
  })
  readonly token?: string | (() => string | Promise<string>);

  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;

  /** This instance's tags. */
  @Option(nameList, { spring: [`${DISCOVERY}.tags`] })
  readonly tags?: readonly string[];

  /** Lookups find only the instances that have all of these tags. */
  @Option(nameList, { spring: [`${DISCOVERY}.default-query-tag`] })
  readonly queryTags?: readonly string[];

  /** The datacenter for lookups. The app always registers in its agent's datacenter. Default: the agent's. */
  @Option(text)
  readonly datacenter?: string;

  /** With `ttl` the app sends heartbeats. With `http` the agent calls `instance.healthCheckUrl`. Default: `ttl`. */
  @Option(oneOf(['ttl', 'http']))
  readonly check?: 'ttl' | 'http';

  /** Consul removes an instance whose check has failed for this long, but waits at least 60 s. Default: 60. */
  @Option(duration('s', 1), { spring: [`${DISCOVERY}.health-check-critical-timeout`] })
  readonly deregisterAfterSeconds?: number;

  /** The time limit for each request, beyond the time for which it asks the agent to wait. Default: 5000. */
  @Option(wholeNumber(1))
  readonly requestTimeoutMs?: number;
}

/** Variables for which there is no option of the same shape. */
export class ConsulVariables {
  @Option(text, { spring: [`${CONSUL}.host`], isSecret: true })
  readonly host?: string;

  @Option(wholeNumber(1, 65535), { spring: [`${CONSUL}.port`] })
  readonly port?: number;

  @Option(oneOf(['http', 'https']), { spring: [`${CONSUL}.scheme`] })
  readonly scheme?: string;

  @Option(text, { spring: [`${CONSUL}.path`] })
  readonly path?: string;

  /** This variable and the next three are Consul's own, which its command line reads. */
  @Option(text, { spring: ['consul.http.addr'], isSecret: true })
  readonly address?: string;

  @Option(flag, { spring: ['consul.http.ssl'] })
  readonly usesTls?: boolean;

  @Option(text, { spring: ['consul.http.token'], isSecret: true })
  readonly httpToken?: string;

  @Option(text, { spring: ['consul.http.token-file'] })
  readonly tokenFile?: string;

  @Option(oneOf(['http', 'https']), { spring: [`${DISCOVERY}.scheme`] })
  readonly instanceScheme?: string;

  @Option(flag, { spring: [`${DISCOVERY}.heartbeat.enabled`] })
  readonly sendsHeartbeats?: boolean;

  @Option(duration('s', 2), { spring: [`${DISCOVERY}.heartbeat.ttl`] })
  readonly ttlSeconds?: number;

  @Option(duration('s', 1), { spring: [`${DISCOVERY}.health-check-interval`] })
  readonly checkIntervalSeconds?: number;
}

/** These variables are read only if the agent runs the check. */
export class HttpCheckVariables {
  @Option(goDuration, { spring: [`${DISCOVERY}.health-check-timeout`] })
  readonly checkTimeout?: string;

  @Option(flag, { spring: [`${DISCOVERY}.health-check-tls-skip-verify`] })
  readonly checkSkipsTlsVerify?: boolean;
}

export const SPRING_NAMES: SpringNames = {
  enabled: [`${DISCOVERY}.enabled`, `${CONSUL}.enabled`],
  register: [`${DISCOVERY}.register`],
  deregisterOnShutdown: [`${DISCOVERY}.deregister`],
  'instance.appName': [`${DISCOVERY}.service-name`],
  'instance.instanceId': [`${DISCOVERY}.instance-id`],
  'instance.hostName': [`${DISCOVERY}.hostname`],
  'instance.ipAddress': [`${DISCOVERY}.ip-address`],
  'instance.preferIpAddress': [`${DISCOVERY}.prefer-ip-address`],
  'instance.port': [`${DISCOVERY}.port`],
  'instance.healthCheckUrl': [`${DISCOVERY}.health-check-url`, `${DISCOVERY}.health-check-path`],
  'instance.zone': [`${DISCOVERY}.instance-zone`],
  'instance.metadata': [`${DISCOVERY}.metadata`],
};
