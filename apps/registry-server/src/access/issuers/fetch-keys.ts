import { STATUS_CODES } from 'node:http';
import { readReply } from '@rookery/protocol';
import { isPlainObject, messageOf, quote, systemClock, tokenFromFile } from '@rookery/support';
import type { JWK } from 'jose';
import sendRequest from 'undici/lib/api/api-request.js';
import { agentClass } from '../../common/on-first-use.js';
import { pathOfNamedFile } from '../../settings/named-file.js';
import { readPem } from '../tls.js';
import { keyOfIssuer, type KeySource } from './issuer-config.js';
import { isSafeForKeys } from './issuer-entry.js';

/** A request may wait for a fetch, and clients give the registry 5 s. */
const TIMEOUT_MS = 3000;
const MAX_REPLY_BYTES = 2 ** 20;
const MAX_KEYS = 100;
/** Kubernetes answers 406 unless a key set's own type is named. */
const ACCEPT = 'application/json, application/jwk-set+json';

export type FetchKeys = (signal: AbortSignal) => Promise<readonly JWK[]>;
type GetJson = (url: string) => Promise<Record<string, unknown>>;

/** Each fetch reads the token and the authority anew. It follows no redirect, so keys come only from the issuer. */
export function keyFetcher({ name, issuer, jwksUri, trustCertificate, tokenFile }: KeySource): FetchKeys {
  const key = keyOfIssuer(name);
  const currentToken = tokenFile && tokenFromFile(pathOfNamedFile(tokenFile), `${key}.token-file`);

  const fetchKeys: FetchKeys = async (signal) => {
    const token = currentToken && (await currentToken());
    const headers = { accept: ACCEPT, authorization: token ? `Bearer ${token}` : undefined };
    const ca = readPem(`${key}.trust-certificate`, trustCertificate);
    const agent = new (agentClass())({ connect: { ca, timeout: TIMEOUT_MS } });
    const getJson: GetJson = async (url) => {
      const { origin, pathname, search } = new URL(url);
      try {
        const reply = await sendRequest.call(agent, {
          origin,
          path: pathname + search,
          method: 'GET',
          headers,
          signal,
        });
        const body = await readReply(reply, MAX_REPLY_BYTES);
        if (reply.statusCode !== 200) throw new Error(refusal(reply.statusCode, key));
        return parseObject(body);
      } catch (error) {
        throw new Error(`${origin}${pathname}: ${messageOf(error)}`);
      }
    };
    try {
      return keysIn(await getJson(jwksUri ?? (await discover(issuer, getJson))));
    } finally {
      void agent.destroy();
    }
  };
  return (signal) => systemClock.within(TIMEOUT_MS, fetchKeys, signal);
}

async function discover(issuer: string, getJson: GetJson): Promise<string> {
  const document = await getJson(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`);
  const { issuer: ownName, jwks_uri: jwksUri } = document;
  if (ownName !== issuer)
    throw new Error(`it calls itself ${quote(String(ownName).slice(0, 200))}, and not ${quote(issuer)}`);
  if (!isSafeForKeys(jwksUri) || (issuer.startsWith('https:') && !jwksUri.startsWith('https:')))
    throw new Error('its discovery document has no jwks_uri that uses HTTPS');
  return jwksUri;
}

/** An empty set is taken for a fault of the issuer, so that the last keys are kept. */
function keysIn({ keys }: Record<string, unknown>): readonly JWK[] {
  if (!Array.isArray(keys) || keys.length === 0 || !keys.every(isPlainObject))
    throw new Error('its key set has no list of keys');
  if (keys.length > MAX_KEYS) throw new Error(`its key set has more than ${MAX_KEYS} keys`);
  return keys;
}

/** The parser's own message would quote the reply, which may repeat the token that was sent. */
function parseObject(body: string): Record<string, unknown> {
  try {
    const document: unknown = JSON.parse(body);
    if (isPlainObject(document)) return document;
  } catch {
    // Reported below.
  }
  throw new Error('the reply is not a JSON object');
}

function refusal(status: number, key: string): string {
  const hint =
    status === 401 || status === 403 ? `. It wants a token that may read its keys, in ${key}.token-file` : '';
  return `answered ${status} ${STATUS_CODES[status] ?? ''}`.trim() + hint;
}
