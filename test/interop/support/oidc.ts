import { randomUUID } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { exportJWK, generateKeyPair } from 'jose';
// @ts-expect-error The package has no types.
import Provider from 'oidc-provider';
import { aServer } from '../../support/proxy.js';

export const CLIENT_SECRET = 'a-secret-of-the-client';
const REGISTRY = 'urn:rookery';

export interface OidcClient {
  /** How long its tokens last. */
  seconds?: number;
  claims?: object;
}

async function aKey() {
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  return { ...(await exportJWK(privateKey)), kid: randomUUID() };
}

/** A real OpenID provider on loopback, which gives its clients JWT access tokens for their credentials. */
export async function anOidcProvider(clients: Record<string, OidcClient>) {
  let listener: RequestListener;
  const { origin: url } = await aServer((request, response) => listener(request, response));
  const start = (keys: object[]): RequestListener =>
    new Provider(url, {
      jwks: { keys },
      // It has nothing to store, as its clients are listed here and its tokens are JWTs.
      adapter: class {},
      clients: Object.keys(clients).map((id) => ({
        client_id: id,
        client_secret: CLIENT_SECRET,
        grant_types: ['client_credentials'],
        response_types: [],
      })),
      ttl: { ClientCredentials: (_: unknown, { clientId }: any) => clients[clientId]!.seconds ?? 600 },
      extraTokenClaims: (_: unknown, { clientId }: any) => clients[clientId]!.claims,
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: {
          // Tanzu's starter names no resource, so the provider must choose the audience.
          defaultResource: () => REGISTRY,
          getResourceServerInfo: (_: unknown, resource: string) => ({
            scope: '',
            audience: resource === REGISTRY ? 'rookery' : resource,
            accessTokenFormat: 'jwt',
          }),
        },
      },
    }).callback();
  let keys = [await aKey()];
  listener = start(keys);

  return {
    url,
    /** Signs with a new key at once, and goes on publishing only the one before it. */
    async rotate() {
      keys = [await aKey(), keys[0]!];
      listener = start(keys);
    },
    async token(client: string, parameters: Record<string, string> = {}): Promise<string> {
      const response = await fetch(`${url}/token`, {
        method: 'POST',
        headers: { authorization: `Basic ${btoa(`${client}:${CLIENT_SECRET}`)}` },
        body: new URLSearchParams({ grant_type: 'client_credentials', ...parameters }),
      });
      const reply: any = await response.json();
      if (!response.ok) throw new Error(JSON.stringify(reply));
      return reply.access_token;
    },
  };
}
