import { flag, oneOf, text } from '@rookery/support';
import { Setting } from '../settings/declarations.js';
import { listOfChoices, protective, secret } from '../settings/setting-types.js';

export class TlsSettings {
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
}
