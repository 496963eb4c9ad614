import { flag, wholeNumber } from '@rookery/support';
import { TlsSettings } from '../../access/tls.settings.js';
import { mapOf, Setting } from '../../settings/declarations.js';
import { names, serviceUrl } from '../../settings/setting-types.js';

/** The TLS settings are inherited, because a node calls other regions with its server's certificate. */
export class RegionsSettings extends TlsSettings {
  @Setting(mapOf(serviceUrl), "The service URL of another region's registry.")
  readonly 'eureka.server.remote-region-urls-with-name': Readonly<Record<string, string>> | undefined;

  @Setting(
    mapOf(names),
    'The only apps to take from the named region. The list named `global` applies to regions that have no list.',
  )
  readonly 'eureka.server.remote-region-app-whitelist':
    Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(wholeNumber(1, 86_400), 'The seconds between fetches from another region.')
  readonly 'eureka.server.remote-region-registry-fetch-interval': number = 30;

  @Setting(flag, "List other regions' instances only for a caller who names the region.")
  readonly 'eureka.server.disable-transparent-fallback-to-other-region': boolean = false;
}
