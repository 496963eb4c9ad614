import { existsSync, readFileSync } from 'node:fs';
import { isPlainObject, urlHost } from '@rookery/support';
import { readNamedFile } from '../../settings/named-file.js';
import { RegistryStartError } from '../../settings/start-error.js';
import type { AccessSettings } from '../access.settings.js';
import { readPem } from '../tls.js';
import { Grant } from './grant.js';
import { ALGORITHMS, isSafeForKeys, type IssuerSettings } from './issuer-entry.js';

const ACCOUNT_TOKEN = '/var/run/secrets/kubernetes.io/serviceaccount/token';
const ACCOUNT_AUTHORITY = '/var/run/secrets/kubernetes.io/serviceaccount/ca.crt';
const DEFAULT_KEEP_KEYS_SECONDS = 86_400;

/** Where an issuer's keys come from. */
export interface KeySource {
  /** The entry's name in the settings. */
  readonly name: string;
  readonly issuer: string;
  readonly jwksUri: string | undefined;
  readonly trustCertificate: string | undefined;
  readonly tokenFile: string | undefined;
  readonly keepKeysMs: number;
}

export interface IssuerConfig {
  readonly source: KeySource;
  readonly audience: string;
  readonly algorithms: readonly string[];
  readonly grants: readonly Grant[];
}

/** Reads the files that the settings name. Throws a `RegistryStartError` if an issuer cannot be used. */
export function issuerConfigs(settings: AccessSettings): IssuerConfig[] {
  return Object.entries(settings['rookery.auth.issuers'] ?? {}).map(([name, entry]) => {
    const key = keyOfIssuer(name);
    const { audience, algorithms = ALGORITHMS, grants = [] } = entry;
    if (audience === undefined)
      throw new RegistryStartError(`${key} needs an audience, or tokens for other servers would pass here`);
    if (grants.length === 0) throw new RegistryStartError(`${key} needs a list of grants`);
    return {
      source: keySource(name, entry),
      audience,
      algorithms,
      grants: grants.map((grant, index) => new Grant(`${key}.grants[${index}]`, grant)),
    };
  });
}

export function keyOfIssuer(name: string): string {
  return `rookery.auth.issuers.${name}`;
}

function keySource(name: string, entry: IssuerSettings): KeySource {
  const key = keyOfIssuer(name);
  const inCluster = entry['in-cluster'] === true;
  const jwksUri = entry['jwks-uri'] ?? (inCluster ? keysOfCluster(key) : undefined);
  // The pod's token goes only to a server that the cluster's own authority vouches for.
  const usesAccount = inCluster && entry['trust-certificate'] === undefined;
  const trustCertificate = usesAccount ? ACCOUNT_AUTHORITY : entry['trust-certificate'];
  const tokenFile = entry['token-file'] ?? (usesAccount ? ACCOUNT_TOKEN : undefined);

  if (inCluster && !existsSync(ACCOUNT_TOKEN))
    throw new RegistryStartError(
      `${key}.in-cluster needs the pod's service account token, at ${ACCOUNT_TOKEN}`,
    );
  if (tokenFile !== undefined) readNamedFile(`${key}.token-file`, tokenFile);
  readPem(`${key}.trust-certificate`, trustCertificate);

  const issuer = entry.issuer ?? (inCluster ? issuerOfCluster() : undefined);
  if (issuer === undefined) throw new RegistryStartError(`${key} needs an issuer`);
  if (jwksUri === undefined && !isSafeForKeys(issuer)) {
    throw new RegistryStartError(
      `${key} needs a jwks-uri, or an issuer that is an https:// URL at which to discover the keys`,
    );
  }
  const keepKeysMs = 1000 * (entry['keep-keys-seconds'] ?? DEFAULT_KEEP_KEYS_SECONDS);
  return { name, issuer, jwksUri, trustCertificate, tokenFile, keepKeysMs };
}

/** The API server has the keys even where the issuer's own URL cannot be reached from a pod. */
function keysOfCluster(key: string): string {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  if (!host)
    throw new RegistryStartError(`${key}.in-cluster is for a pod, but KUBERNETES_SERVICE_HOST is not set`);
  return `https://${urlHost(host)}:${port}/openid/v1/jwks`;
}

/** Each kind of cluster names itself differently. The pod's own token, which the kubelet wrote, has the name. */
function issuerOfCluster(): string | undefined {
  try {
    const [, payload = ''] = readFileSync(ACCOUNT_TOKEN, 'utf8').split('.');
    const claims: unknown = JSON.parse(Buffer.from(payload, 'base64url').toString());
    return isPlainObject(claims) && typeof claims['iss'] === 'string' ? claims['iss'] : undefined;
  } catch {
    return undefined;
  }
}
