// `fetch` refuses some ports, such as 6000 and 10080, to protect browsers. For an instance on one of them
// it is given a stand-in for the host, which the dispatcher turns back.
import constants from 'undici/lib/web/fetch/constants.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';

const STAND_IN = '//instance.invalid';

export function isOnBlockedPort({ port }: ServiceInstance): boolean {
  if (constants.badPortsSet?.has('6000')) return constants.badPortsSet.has(String(port));
  warnOfUnexpectedInternals(
    'undici',
    'the list of blocked ports',
    'ServiceHttp cannot call an instance on a port that fetch blocks, such as 6000 or 10080.',
  );
  return false;
}

export function withStandIn(url: string, instance: ServiceInstance): string {
  return url.replace(authorityOf(instance), STAND_IN);
}

export function withoutStandIn(url: string, instance: ServiceInstance): string {
  return url.replace(
    /^(https?:)\/\/instance\.invalid(?=\/|$)/,
    (_, scheme: string) => scheme + authorityOf(instance),
  );
}

export function withTrueUrl(response: Response, instance: ServiceInstance): Response {
  const clone = response.clone.bind(response);
  return Object.defineProperties(response, {
    url: { value: withoutStandIn(response.url, instance), configurable: true },
    clone: { value: () => withTrueUrl(clone(), instance), configurable: true },
  });
}

function authorityOf({ uri }: ServiceInstance): string {
  return uri.slice(uri.indexOf('//'));
}
