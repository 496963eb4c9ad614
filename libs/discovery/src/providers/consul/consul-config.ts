import { tokenFromFile, urlHost } from '@rookery/support';
import type { Environment } from '../../options/environment.js';
import { isServerUrl } from '../../options/option-types.js';
import { DiscoveryOptionsError } from '../../options/options-error.js';
import { readOptions } from '../../options/schema.js';
import { resolveTls } from '../../options/tls-options.js';
import { type CheckHeaders, checkHeadersIn } from './check-headers.js';
import { ConsulOptions, ConsulVariables, HttpCheckVariables } from './consul-options.js';

const DEFAULT_PORT = 8500;
const DEFAULTS = { deregisterAfterSeconds: 60, requestTimeoutMs: 5000 };

export type ConsulConfig = ConsulOptions &
  Readonly<typeof DEFAULTS> &
  Required<Pick<ConsulOptions, 'url' | 'check'>> &
  Pick<ConsulVariables, 'instanceScheme' | 'ttlSeconds' | 'checkIntervalSeconds'> &
  HttpCheckVariables & { readonly checkHeaders?: CheckHeaders };

export function resolveConsulConfig(given: unknown, environment: Environment): ConsulConfig {
  const options = readOptions(ConsulOptions, given, environment);
  const variables = readOptions(ConsulVariables, {}, environment);
  const { httpToken, tokenFile, sendsHeartbeats = true } = variables;
  const check = options.check ?? (sendsHeartbeats ? 'ttl' : 'http');
  return {
    ...DEFAULTS,
    ...variables,
    ...options,
    check,
    url: new URL(options.url ?? urlIn(variables)).href.replace(/\/+$/, ''),
    token:
      options.token ??
      (tokenFile ? tokenFromFile(tokenFile, 'CONSUL_HTTP_TOKEN_FILE', httpToken) : httpToken),
    tls: options.tls && resolveTls(options.tls, 'tls'),
    ...(check === 'http' && {
      ...readOptions(HttpCheckVariables, {}, environment),
      checkHeaders: checkHeadersIn(environment),
    }),
  };
}

function urlIn(variables: ConsulVariables): string {
  const { host, port, usesTls, scheme = usesTls ? 'https' : 'http', path = '', address } = variables;
  const usesAddress = address !== undefined && host === undefined && port === undefined;
  const written = usesAddress ? address : urlHost(host ?? 'localhost');
  // Spring allows a scheme in the host.
  const url = written.includes('://') ? written : `${scheme}://${written}`;
  if (!isServerUrl(url))
    throw new DiscoveryOptionsError(
      `${usesAddress ? 'CONSUL_HTTP_ADDR' : 'SPRING_CLOUD_CONSUL_HOST'} must name a host, with no credentials`,
    );
  if (usesAddress) return url;
  const agent = new URL(url);
  agent.port = String(port ?? (agent.port || DEFAULT_PORT));
  if (path) agent.pathname = path;
  return agent.href;
}
