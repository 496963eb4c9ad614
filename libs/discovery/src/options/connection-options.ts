import { flag, nameServerList, satisfying, splitList, text, wholeNumber } from '@rookery/support';
import { type FixedServices, isFixedServices } from '../fixed/fixed-instances.js';
import { anyText, secondsToMs, textOrCallback } from './option-types.js';
import { Option } from './schema.js';

const SECRET = { isSecret: true };

const isPem = (value: unknown): boolean =>
  (typeof value === 'string' || value instanceof Uint8Array) && Buffer.from(value).includes('-----BEGIN ');
const pem = satisfying('PEM text, or a list of it, and not a file name', (value) =>
  [value].flat().every(isPem),
);

/** Either `username` and `password`, or `token`. */
export class AuthOptions {
  @Option(text)
  readonly username?: string;

  @Option(anyText, SECRET)
  readonly password?: string;

  /** A bearer token. A function is called for each request, so it should cache. */
  @Option(textOrCallback, SECRET)
  readonly token?: string | (() => string | Promise<string>);
}

/** As `tls.createSecureContext` takes them. */
export class TlsOptions {
  /** The authorities to trust instead of the system's. */
  @Option(pem, SECRET)
  readonly ca?: string | Buffer | (string | Buffer)[];

  /** The client's certificate, with `key`. */
  @Option(pem, SECRET)
  readonly cert?: string | Buffer;

  @Option(pem, SECRET)
  readonly key?: string | Buffer;

  /** The client's certificate and key as a PKCS12 store. */
  @Option(satisfying('a Buffer', (value) => value instanceof Uint8Array), SECRET)
  readonly pfx?: Buffer;

  @Option(anyText, SECRET)
  readonly passphrase?: string;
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

/** With both, the file's answer for a service outranks the list's. */
export class BackupOptions {
  @Option(
    satisfying("lists of URLs by service, such as { billing: ['http://10.0.0.5:3000'] }", isFixedServices),
    { parseEntry: splitList },
  )
  readonly instances?: FixedServices;

  /** A file in which the client keeps the services that the app has looked up. */
  @Option(text)
  readonly file?: string;
}
