import { satisfying, text, wholeNumber } from '@rookery/support';
import { anyText, duration, object } from '../../options/option-types.js';
import { Option } from '../../options/schema.js';
import type { SpringNames } from '../spring-provider.js';
import { isPath, parseConnectString } from './paths.js';

const ZOOKEEPER = 'spring.cloud.zookeeper';
const DISCOVERY = `${ZOOKEEPER}.discovery`;

const connectString = satisfying(
  'a list of servers such as one:2181,two:2181, which a path may follow',
  (value) => typeof value === 'string' && parseConnectString(value) !== undefined,
);
const path = satisfying('a path such as /services', (value) => typeof value === 'string' && isPath(value));

/** Credentials for ZooKeeper's `digest` scheme. */
export class ZooKeeperAuthOptions {
  @Option(text)
  readonly username!: string;

  @Option(anyText, { isSecret: true })
  readonly password!: string;
}

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export class ZooKeeperOptions {
  /** The ensemble's servers, separated by commas. Default: `localhost:2181`. */
  @Option(connectString, { spring: [`${ZOOKEEPER}.connect-string`], isSecret: true })
  readonly connectString?: string;

  /** The node under which the services are. Default: `/services`. */
  @Option(path, { spring: [`${DISCOVERY}.root`] })
  readonly root?: string;

  @Option(object, { isSecret: true })
  readonly auth?: ZooKeeperAuthOptions;

  /**
   * How long a crashed instance stays listed. The server limits this to between 2 and 20 of its ticks.
   * Default: `instance.leaseSeconds` if that is set, or 30 000.
   */
  @Option(duration('ms', 1), { spring: [`${ZOOKEEPER}.session-timeout`] })
  readonly sessionTimeoutMs?: number;

  /** The time limit for connecting to one server, and for each request. Default: 5000. */
  @Option(wholeNumber(1))
  readonly requestTimeoutMs?: number;
}

export const SPRING_NAMES: SpringNames = {
  enabled: [`${DISCOVERY}.enabled`, `${ZOOKEEPER}.enabled`],
  register: [`${DISCOVERY}.register`],
  'instance.instanceId': [`${DISCOVERY}.instance-id`],
  'instance.hostName': [`${DISCOVERY}.instance-host`],
  'instance.ipAddress': [`${DISCOVERY}.instance-ip-address`],
  'instance.preferIpAddress': [`${DISCOVERY}.prefer-ip-address`],
  'instance.port': [`${DISCOVERY}.instance-port`],
  'instance.initialStatus': [`${DISCOVERY}.initial-status`],
  'instance.metadata': [`${DISCOVERY}.metadata`],
};
