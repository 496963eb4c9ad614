import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { exportJWK, generateKeyPair, type JWTHeaderParameters, SignJWT } from 'jose';
import { onCleanup } from './cleanup.js';

export async function aSigningKey(alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const kid = randomUUID();
  return { alg, kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}
export type SigningKey = Awaited<ReturnType<typeof aSigningKey>>;

export const secondsFromNow = (seconds: number) => Date.now() / 1000 + seconds;

/** An issuer on loopback, whose keys and answers the test decides. It signs with the last of `keys`. */
export async function anIssuer(tls?: { cert: string; key: string }) {
  const listener: RequestListener = (request, response) => {
    issuer.requests.push({ url: request.url, authorization: request.headers.authorization });
    if (issuer.answer) issuer.answer(request, response);
    else if (request.url === '/keys')
      response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }));
    else response.end(JSON.stringify({ issuer: url, jwks_uri: `${url}/keys` }));
  };
  const server = (tls ? createSecureServer(tls, listener) : createServer(listener)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onCleanup(() => server.close().closeAllConnections());
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const issuer = {
    url,
    keys: [await aSigningKey()],
    requests: [] as { url?: string; authorization?: string }[],
    /** Replaces the usual answers. */
    answer: undefined as RequestListener | undefined,
    /** An entry of `rookery.auth.issuers`, under which the subject `app:billing` may register billing. */
    settings: {
      issuer: url,
      audience: 'rookery',
      grants: [{ subject: 'app:{app}', roles: ['register' as const] }],
    },
    token(claims: object = {}, key?: SigningKey, header: Partial<JWTHeaderParameters> = {}): Promise<string> {
      const { alg, kid, privateKey } = key ?? issuer.keys.at(-1)!;
      return new SignJWT({
        iss: url,
        aud: 'rookery',
        sub: 'app:billing',
        exp: secondsFromNow(600),
        ...claims,
      })
        .setProtectedHeader({ alg, kid, ...header })
        .sign(privateKey);
    },
  };
  return issuer;
}
