import { isIP } from 'node:net';
import { isLoopback, satisfying, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';
import { matching } from '../settings/setting-types.js';

const ipAddress = satisfying('an IP address', (value) => typeof value === 'string' && isIP(value) > 0);

/** The limit of 150 characters leaves room for a service's labels in front of the domain. */
const domainName = matching(
  'a domain such as rookery or dc1.example.com',
  /^(?=.{1,150}$)([\w-]{1,63}\.)*[\w-]{1,63}\.?$/,
);

export class DnsSettings {
  @Setting(wholeNumber(0, 65535), 'Answer DNS on this port, over UDP and TCP. 0 takes any free port.')
  readonly 'rookery.dns.port': number | undefined;

  @Setting(
    ipAddress,
    "The address on which DNS listens. Whoever reaches it can read every instance's address, with no credentials.",
  )
  readonly 'rookery.dns.address': string = '127.0.0.1';

  @Setting(domainName, 'The domain under which services have their names.')
  readonly 'rookery.dns.domain': string = 'rookery';

  @Setting(
    wholeNumber(0, 86_400),
    'How long a DNS answer may be cached. This includes the answer that a name does not exist.',
  )
  readonly 'rookery.dns.ttl-seconds': number = 0;

  @Setting(
    wholeNumber(512, 65_507),
    'The largest DNS answer over UDP. An answer larger than the default may be split into IP fragments.',
  )
  readonly 'rookery.dns.max-udp-bytes': number = 1232;
}

export function dnsExposureNotice(settings: DnsSettings): string | undefined {
  return settings['rookery.dns.port'] === undefined || isLoopback(settings['rookery.dns.address'])
    ? undefined
    : "DNS has no credentials, so whoever reaches its port can read every instance's address";
}
