import { createSecureContext, type SecureContextOptions, type SecureVersion } from 'node:tls';
import { decodeText, messageOf } from '@rookery/support';
import { readNamedFile } from '../settings/named-file.js';
import { RegistryStartError } from '../settings/start-error.js';
import type { TlsSettings } from './tls.settings.js';

const JKS_MAGIC = 'feedfeed';

export type TlsOptions = SecureContextOptions & {
  readonly requestCert: boolean;
  readonly rejectUnauthorized: boolean;
};

/** Reads the HTTPS server's key and certificates, and checks that they work. Gives `undefined` for plain HTTP. */
export function tlsOptions(settings: TlsSettings): TlsOptions | undefined {
  const isConfigured = Object.entries(settings).some(
    ([key, value]) => key.startsWith('server.ssl.') && value !== undefined,
  );
  if (!(settings['server.ssl.enabled'] ?? isConfigured)) return undefined;

  const clientAuth = settings['server.ssl.client-auth'] ?? 'none';
  const ca = readPem('server.ssl.trust-certificate', settings['server.ssl.trust-certificate']);
  if (clientAuth !== 'none' && !ca)
    throw new RegistryStartError('server.ssl.client-auth needs server.ssl.trust-certificate');
  const versions = settings['server.ssl.enabled-protocols']?.toSorted() as SecureVersion[] | undefined;
  const options = {
    ...identity(settings),
    ca,
    passphrase: settings['server.ssl.key-store-password'] ?? settings['server.ssl.key-password'],
    minVersion: versions?.at(0),
    maxVersion: versions?.at(-1),
  };
  try {
    createSecureContext(options);
  } catch (error) {
    const cause = /mac verify|bad decrypt/.test(messageOf(error))
      ? 'the password is wrong'
      : messageOf(error);
    throw new RegistryStartError(`The key and certificate under server.ssl cannot be used: ${cause}`);
  }
  return { ...options, requestCert: clientAuth !== 'none', rejectUnauthorized: clientAuth === 'need' };
}

function identity(settings: TlsSettings): Pick<SecureContextOptions, 'pfx' | 'cert' | 'key'> {
  const store = settings['server.ssl.key-store'];
  const cert = readPem('server.ssl.certificate', settings['server.ssl.certificate']);
  const key = readPem('server.ssl.certificate-private-key', settings['server.ssl.certificate-private-key']);
  if (cert && key && !store) return { cert, key };
  if (!store || cert || key) {
    throw new RegistryStartError(
      'server.ssl needs either certificate and certificate-private-key, or key-store',
    );
  }
  const pfx = readNamedFile('server.ssl.key-store', store);
  if (pfx.toString('hex', 0, 4) === JKS_MAGIC) {
    throw new RegistryStartError(
      'server.ssl.key-store is a JKS store. Convert it: keytool -importkeystore -deststoretype PKCS12',
    );
  }
  return { pfx };
}

/** As in Spring, the setting is either the PEM text itself or the location of a file. */
export function readPem(key: string, value: string | undefined): string | undefined {
  if (value === undefined || value.includes('-----BEGIN ')) return value;
  const bytes = readNamedFile(key, value);
  const text =
    bytes.includes(0) && bytes[0] !== 0x30 ? decodeText(bytes) : bytes.toString().replace(/^\ufeff/, '');
  if (!text.includes('-----BEGIN ')) throw new RegistryStartError(`${key} must name a PEM file`);
  return text.replace(/\r\n?/g, '\n');
}
