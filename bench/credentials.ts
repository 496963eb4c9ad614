import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { FLEET } from './support/fleet.js';
import { callEach, times } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { heartbeat, populated, registration, type Request, send } from './support/requests.js';
import { startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

const ISSUER = 'https://kubernetes.default.svc.cluster.local';

function signed(request: Request, authorization: string): Request {
  return { ...request, headers: { ...request.headers, authorization } };
}

export async function basicAuth(): Promise<void> {
  const authorization = `Basic ${btoa('user:benchmark')}`;
  const open = await populated(startRookery());
  const secured = await startRookery({ 'spring.security.user.password': 'benchmark' });
  await callEach(FLEET, 16, (index) => send(secured.origin, signed(registration(index), authorization)));

  const requests = times(FLEET, heartbeat);
  const rates = await sideBySide('Heartbeats', {
    without: new Flood(open, requests),
    with: new Flood(
      secured,
      requests.map((request) => signed(request, authorization)),
    ),
  });
  verdict('With to without', rates.with / rates.without, 'at least', 0.9);
}

/** An issuer on loopback, whose tokens have the algorithm and the claims of a Kubernetes pod's. */
async function startIssuer(): Promise<{ keysUrl: string; tokenOf: (pod: number) => Promise<string> }> {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const kid = Buffer.from(randomUUID().slice(4)).toString('base64url');
  const keys = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid }] });
  const server = createServer((_request, response) => response.end(keys)).unref();
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const named = (name: string): object => ({ name, uid: randomUUID() });
  const tokenOf = (pod: number): Promise<string> =>
    new SignJWT({
      'kubernetes.io': {
        namespace: 'shop',
        node: named('worker-12'),
        pod: named(`billing-6d4cf56db6-${pod}`),
        serviceaccount: named('billing'),
      },
    })
      .setProtectedHeader({ alg: 'RS256', kid })
      .setIssuer(ISSUER)
      .setAudience(['rookery'])
      .setSubject('system:serviceaccount:shop:billing')
      .setJti(randomUUID())
      .setIssuedAt()
      .setNotBefore('0s')
      .setExpirationTime('1h')
      .sign(privateKey);
  return { keysUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, tokenOf };
}

export async function jwt(): Promise<void> {
  const { keysUrl, tokenOf } = await startIssuer();
  const key = 'rookery.auth.issuers.cluster';
  const open = await populated(startRookery());
  const secured = await startRookery({
    [`${key}.issuer`]: ISSUER,
    [`${key}.jwks-uri`]: keysUrl,
    [`${key}.audience`]: 'rookery',
    [`${key}.grants[0].subject`]: 'system:serviceaccount:shop:*',
    [`${key}.grants[0].roles`]: 'register',
    [`${key}.grants[0].apps`]: '*',
  });
  const tokens = await Promise.all(times(FLEET, tokenOf));
  const bearer = (index: number): string => `Bearer ${tokens[index]}`;
  await callEach(FLEET, 16, (index) => send(secured.origin, signed(registration(index), bearer(index))));
  row('Bytes in a token', figure(tokens[0]?.length ?? 0));

  const withOneToken = times(FLEET, (index) => signed(heartbeat(index), bearer(0)));
  const withOwnTokens = times(FLEET, (index) => signed(heartbeat(index), bearer(index)));
  const rates = await sideBySide('Heartbeats', {
    without: new Flood(open, times(FLEET, heartbeat)),
    'with one token on each connection': new Flood(secured, withOneToken),
    'with another token in each request': new Flood(secured, withOwnTokens),
    'with those tokens ignored': new Flood(open, withOwnTokens),
  });
  verdict(
    'With one token on each connection, to without',
    rates['with one token on each connection'] / rates.without,
    'at least',
    0.9,
  );
  verdict(
    'With another token in each request, to without',
    rates['with another token in each request'] / rates.without,
    'at least',
    0.9,
  );
}
