import { text, wholeNumber } from '@rookery/support';
import { ipAddress, textMap } from './option-types.js';
import { Option } from './schema.js';

/** How this app describes itself to the registry. */
export class InstanceOptions {
  /** The name that others find it by. Default: the name in the nearest `package.json`, without its scope. */
  @Option(text, { spring: ['eureka.instance.appname', 'spring.application.name'] })
  readonly appName?: string;

  /** Must differ between the copies of an app. Default: `host:appName:port`. */
  @Option(text, { spring: ['eureka.instance.instance-id'] })
  readonly instanceId?: string;

  /** Where callers connect. Default: the IP address. */
  @Option(text, { spring: ['eureka.instance.hostname'] })
  readonly hostName?: string;

  /** Default: the address that the app listens on if that is a specific one, else that of a real interface. */
  @Option(ipAddress, { spring: ['eureka.instance.ip-address'] })
  readonly ipAddress?: string;

  /** The port that callers use. Default: the one that the app listens on. */
  @Option(wholeNumber(1, 65535), { spring: ['eureka.instance.non-secure-port'] })
  readonly port?: number;

  /** Published as `metadata.zone`. */
  @Option(text)
  readonly zone?: string;

  @Option(textMap)
  readonly metadata?: Readonly<Record<string, string>>;

  /** The time between heartbeats. Default: 30. */
  @Option(wholeNumber(1, 86_400), { spring: ['eureka.instance.lease-renewal-interval-in-seconds'] })
  readonly renewalSeconds?: number;

  /** How long after its last heartbeat a crashed instance stays listed. Default: three intervals. */
  @Option(wholeNumber(1), { spring: ['eureka.instance.lease-expiration-duration-in-seconds'] })
  readonly leaseSeconds?: number;
}
