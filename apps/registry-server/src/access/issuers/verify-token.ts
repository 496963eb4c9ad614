import { quote } from '@rookery/support';
import {
  createLocalJWKSet,
  decodeJwt,
  decodeProtectedHeader,
  errors,
  type JWK,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
} from 'jose';
import type { Clock } from '../../registry/clock.js';
import { type Identity, Unidentified } from '../identity.js';
import { Principal } from '../principal.js';
import { rightsOf } from './grant.js';
import type { IssuerConfig } from './issuer-config.js';
import type { KeySet } from './key-set.js';

const MAX_TOKEN_LENGTH = 16_384;
/** OpenID Connect's own limit. The subject is stored with what its bearer decides, such as a drain. */
const MAX_SUBJECT_LENGTH = 255;
/** An issuer's clock may run this far ahead of the node's. Expiry gets no such allowance. */
const CLOCK_SKEW_SECONDS = 60;
/** The keys that are held, those of a fetch that was under way, and those of a fetch that began after the token came. */
const MAX_TRIES = 3;

export interface Issuer {
  readonly config: IssuerConfig;
  readonly keys: KeySet;
}

/** What a token says of itself. None of it is to be believed until a key has verified it. */
interface Token {
  readonly jwt: string;
  readonly alg: string;
  readonly kid: string | undefined;
  readonly claims: JWTPayload & { readonly sub: string; readonly exp: number };
}

/** Each key has a set of its own, which tells which key it was that signed a token. */
const resolvers = new WeakMap<JWK, JWTVerifyGetKey>();

/** `issuers` gives those in force at each moment, since a reload may come while a token waits for keys. */
export async function verifyToken(
  jwt: string,
  issuers: () => readonly Issuer[],
  clock: Clock,
): Promise<Identity> {
  const token = readToken(jwt, clock.wallMs() / 1000);
  if (token instanceof Unidentified) return token;

  for (let tries = 1; ; tries++) {
    const candidates = issuersOf(token, issuers());
    if (candidates instanceof Unidentified) return candidates;
    const tried = candidates.map((issuer) => ({ issuer, keys: issuer.keys.held }));
    for (const { issuer, keys } of tried) {
      for (const key of keys) {
        const verdict = await check(token, key, issuer.config, clock);
        if (verdict instanceof Unidentified) return verdict;
        if (verdict === 'signed') return principalOf(token, issuer, key, issuers, clock);
      }
    }

    const news =
      tries < MAX_TRIES
        ? await Promise.all(tried.map(({ issuer, keys }) => issuer.keys.awaitNews(keys)))
        : [];
    if (news.includes('changed')) continue;
    const silent = candidates[news.indexOf('unknown')];
    return silent
      ? Unidentified.forNow(`the keys of the issuer ${quote(silent.config.source.name)} cannot be fetched`)
      : Unidentified.byToken('is signed by none of the keys of its issuer');
  }
}

/** What can be refused without a key is refused first, so that it costs no signature check and no fetch. */
function readToken(jwt: string, nowSeconds: number): Token | Unidentified {
  if (jwt.length > MAX_TOKEN_LENGTH)
    return Unidentified.byToken(`has more than ${MAX_TOKEN_LENGTH} characters`);
  try {
    const { alg = 'none', kid } = decodeProtectedHeader(jwt);
    const { sub, exp, nbf = 0, ...others } = decodeJwt(jwt);
    if (typeof exp !== 'number' || !Number.isFinite(exp)) return Unidentified.byToken('has no expiry');
    if (exp <= nowSeconds) return Unidentified.byToken('has expired');
    if (nbf > nowSeconds + CLOCK_SKEW_SECONDS) return Unidentified.byToken('is not valid yet');
    if (typeof sub !== 'string' || sub === '' || sub.length > MAX_SUBJECT_LENGTH)
      return Unidentified.byToken(`needs a subject of up to ${MAX_SUBJECT_LENGTH} characters`);
    return { jwt, alg, kid, claims: { ...others, nbf, sub, exp } };
  } catch {
    return Unidentified.byToken('is not a well-formed JWT');
  }
}

/** Several may fit, because Kubernetes clusters often give themselves the same name. */
function issuersOf({ alg, claims }: Token, issuers: readonly Issuer[]): Issuer[] | Unidentified {
  const named = issuers.filter(({ config }) => config.source.issuer === claims.iss);
  if (named.length === 0)
    return Unidentified.byToken('is from an issuer that is not in rookery.auth.issuers');
  const meant = named.filter(({ config }) => [claims.aud].flat().includes(config.audience));
  if (meant.length === 0) return Unidentified.byToken('is for another audience');
  const allowed = meant.filter(({ config }) => config.algorithms.includes(alg));
  return allowed.length > 0 ? allowed : Unidentified.byToken('is not signed with an allowed algorithm');
}

async function check(
  { jwt, kid }: Token,
  key: JWK,
  { source, audience, algorithms }: IssuerConfig,
  clock: Clock,
): Promise<'signed' | 'otherKey' | Unidentified> {
  if (kid !== undefined && kid !== key.kid) return 'otherKey';
  const resolver = resolvers.get(key) ?? resolverOf(key);
  resolvers.set(key, resolver);
  try {
    await jwtVerify(jwt, resolver, {
      issuer: source.issuer,
      audience,
      algorithms: [...algorithms],
      currentDate: new Date(clock.wallMs()),
      clockTolerance: CLOCK_SKEW_SECONDS,
    });
    return 'signed';
  } catch (error) {
    if (!(error instanceof errors.JWTClaimValidationFailed)) return 'otherKey';
    return Unidentified.byToken(`has a wrong ${quote(error.claim)} claim`);
  }
}

/** Web Crypto refuses a public key that lists other operations too, as one does that was exported from a vault. */
function resolverOf(key: JWK): JWTVerifyGetKey {
  const operations = Array.isArray(key.key_ops) && key.key_ops.includes('verify') ? ['verify'] : key.key_ops;
  return createLocalJWKSet({ keys: [{ ...key, key_ops: operations }] });
}

function principalOf(
  { claims }: Token,
  issuer: Issuer,
  key: JWK,
  issuers: () => readonly Issuer[],
  clock: Clock,
): Principal {
  const { roles, apps } = rightsOf(issuer.config.grants, claims);
  const expiresAtMs = claims.exp * 1000;
  return new Principal(claims.sub, roles, apps, {
    issuer: issuer.config.source.name,
    isValid: () => clock.wallMs() < expiresAtMs && issuer.keys.held.has(key) && issuers().includes(issuer),
  });
}
