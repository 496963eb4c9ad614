import { createSecureContext } from 'node:tls';
import { satisfying } from '@rookery/support';
import { NO_ENVIRONMENT } from './environment.js';
import { anyText } from './option-types.js';
import { Option, readOptions, refuseIf, refuseIfThrows } from './schema.js';

const SECRET = { isSecret: true };

const isPem = (value: unknown): boolean =>
  (typeof value === 'string' || value instanceof Uint8Array) && Buffer.from(value).includes('-----BEGIN ');
const pem = satisfying('PEM text, or a list of it, and not a file name', (value) =>
  [value].flat().every(isPem),
);

/** These options have the form that `tls.createSecureContext` takes. */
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

export function resolveTls(given: TlsOptions, option: string): TlsOptions {
  const tls = readOptions(TlsOptions, given, NO_ENVIRONMENT, `${option}.`);
  refuseIf(Boolean(tls.cert) !== Boolean(tls.key), `${option} takes cert and key together`);
  refuseIfThrows(option, () => createSecureContext(tls));
  return tls;
}
