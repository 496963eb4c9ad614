import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import { exportSPKI, importJWK, SignJWT, UnsecuredJWT } from 'jose';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { aCertificate } from '../support/certificates.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { anIssuer, aSigningKey, secondsFromNow, type SigningKey } from '../support/issuer.js';
import { freePort } from '../support/processes.js';
import { sendRaw } from '../support/raw-socket.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { folderWith, writeFiles } from '../support/settings.js';
import { sideBySide } from '../support/side-by-side.js';
import { Wire } from '../support/wire.js';

const it = sideBySide();

type Issuer = Awaited<ReturnType<typeof anIssuer>>;
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

async function trusting(issuer: Issuer, entry: object = {}, more: RegistrySettings = {}) {
  const registry = await aRegistry({
    'rookery.auth.issuers': { test: { ...issuer.settings, ...entry } },
    ...more,
  });
  const as = (token: string) => new Wire(registry.url, bearer(token));
  const answerTo = async (token: string | Promise<string>) => {
    const { status, text } = await as(await token).send('GET', 'status');
    return status === 200 ? '200' : `${status} ${text}`;
  };
  return { ...registry, as, answerTo };
}

describe('a token of an issuer', () => {
  it('may register its own app and no other, and a caller with none may do nothing', async () => {
    const issuer = await anIssuer();
    const { as, wire } = await trusting(issuer);
    const billing = as(await issuer.token());
    await billing.register(aRecord('BILLING', 'b-1'));
    await expect(billing.register(aRecord('ORDERS', 'o-1'))).rejects.toThrow(/403 "app:billing" may not/);
    await expect(billing.register(aRecord('BILLING', 'b-2', { vipAddress: 'orders' }))).rejects.toThrow(
      /403/,
    );
    expect(await billing.statusOf('GET', 'no-such-path')).toBe(404);
    expect(await as(await issuer.token({ sub: 'somebody' })).statusOf('GET', 'apps')).toBe(403);
    expect(await wire.statusOf('GET', 'apps')).toBe(401);
    expect(await wire.statusOf('DELETE', 'apps/BILLING/b-1')).toBe(401);
    expect((await billing.instances()).map(({ instanceId }) => instanceId)).toEqual(['b-1']);
  });

  it('is refused with its fault', async () => {
    const issuer = await anIssuer();
    const [own] = issuer.keys;
    issuer.keys.unshift(await aSigningKey('RS256'));
    const { answerTo } = await trusting(issuer, { algorithms: ['ES256'] });
    const claims = { iss: issuer.url, aud: 'rookery', sub: 'app:billing', exp: secondsFromNow(600) };
    const publicKey = Buffer.from(await exportSPKI((await importJWK(own!.jwk, 'ES256')) as never));
    const [stranger, strangers] = [await aSigningKey(), await anIssuer()];
    const [head, , signature] = (await issuer.token()).split('.');
    const unknownKey = 'is signed by none of the keys of its issuer';
    const faults: [string | Promise<string>, string][] = [
      [issuer.token({ exp: secondsFromNow(-1) }), 'has expired'],
      [issuer.token({ exp: undefined }), 'has no expiry'],
      [issuer.token({ nbf: secondsFromNow(300) }), 'is not valid yet'],
      [issuer.token({ aud: ['vault', 'rookery2'] }), 'is for another audience'],
      [issuer.token({ aud: undefined }), 'is for another audience'],
      [issuer.token({ iss: `${issuer.url}/` }), 'is from an issuer that is not in rookery.auth.issuers'],
      [issuer.token({ sub: undefined }), 'needs a subject of up to 255 characters'],
      [issuer.token({ padding: 'x'.repeat(16_384) }), 'has more than 16384 characters'],
      [new UnsecuredJWT(claims).encode(), 'is not signed with an allowed algorithm'],
      [
        new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(publicKey),
        'is not signed with an allowed algorithm',
      ],
      [issuer.token({}, issuer.keys[0]), 'is not signed with an allowed algorithm'],
      [issuer.token({}, stranger, { kid: own!.kid }), unknownKey],
      [issuer.token({}, stranger, { jwk: stranger.jwk }), unknownKey],
      [strangers.token(claims, undefined, { jku: `${strangers.url}/keys` }), unknownKey],
      [
        [
          head,
          Buffer.from(JSON.stringify({ ...claims, sub: 'app:x' })).toString('base64url'),
          signature,
        ].join('.'),
        unknownKey,
      ],
      [`${head}.abc.${signature}`, 'is not a well-formed JWT'],
    ];
    expect(await Promise.all(faults.map(([token]) => answerTo(token)))).toEqual(
      faults.map(([, fault]) => `401 The credentials are refused: the token ${fault}`),
    );
    expect(await answerTo(issuer.token({ aud: ['vault', 'rookery'], nbf: secondsFromNow(30) }))).toBe('200');
    expect(strangers.requests).toEqual([]);
  });

  it('is taken as the password of HTTP Basic, and a browser is asked again for one that has expired', async () => {
    const issuer = await anIssuer();
    const { wire } = await trusting(issuer);
    const withPassword = async (claims: object) =>
      wire.send('GET', 'apps', {
        headers: { authorization: basicAuthorization('', await issuer.token(claims)) },
      });
    expect((await withPassword({})).status).toBe(200);
    expect((await withPassword({ exp: 1 })).headers['www-authenticate']).toMatch(/^Basic /);
  });

  it('stops working when it expires, on a connection that it was accepted on, and its stream ends in good order', async () => {
    const issuer = await anIssuer();
    const { url } = await trusting(issuer);
    const [brief, lasting] = [await issuer.token({ exp: secondsFromNow(8) }), await issuer.token()];
    const statusOf = async (token: string) => {
      const reply = await fetch(`${url}/status`, { headers: bearer(token) });
      await reply.arrayBuffer();
      return reply.status;
    };
    const streams = [await watchStream(url, '', bearer(brief)), await watchStream(url, '', bearer(lasting))];
    expect([await statusOf(brief), await statusOf(brief)]).toEqual([200, 200]);
    await streams[0]!.ended;
    expect(streams.map(({ response }) => response.complete)).toEqual([true, false]);
    expect([await statusOf(brief), await statusOf(lasting)]).toEqual([401, 200]);
  });

  it("lends nothing to a token that ends like it, on the same connection, and keeps that connection's order", async () => {
    const issuer = await anIssuer();
    const { as, port } = await trusting(issuer);
    const [known, fresh] = [await issuer.token(), await issuer.token({ jti: 'new' })];
    await as(known).register(aRecord('BILLING', 'b-1'));
    const forged = (await issuer.token({ sub: 'app:orders' })).replace(/[^.]+$/, known.split('.')[2]!);
    const request = (line: string, token: string, more = '') =>
      `${line} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n${more}\r\n`;
    const replies = await sendRaw(
      port,
      request('PUT /eureka/apps/BILLING/b-1/metadata?step=first', fresh) +
        request('PUT /eureka/apps/BILLING/b-1/metadata?step=second', known) +
        request('GET /eureka/status', forged, 'Connection: close\r\n'),
    );
    expect(replies.match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', '200', '401']);
    expect((await as(known).instance('BILLING', 'b-1')).metadata).toMatchObject({ step: 'second' });
  });

  it('holds up only so many requests behind it on its connection', async () => {
    const issuer = await anIssuer();
    const { port } = await trusting(issuer);
    const request = (headers = '') => `HEAD /eureka/status HTTP/1.1\r\nHost: a\r\n${headers}\r\n`;
    const replies = await sendRaw(
      port,
      request(`Authorization: Bearer ${await issuer.token()}\r\n`) +
        request().repeat(100) +
        request('Connection: close\r\n'),
    );
    expect(replies.match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', ...Array(100).fill('401'), '503']);
  });

  it('leaves no stream behind if its client goes while it is being verified', async () => {
    const issuer = await anIssuer();
    const { answerTo, port, url } = await trusting(
      issuer,
      { 'jwks-uri': `${issuer.url}/keys` },
      { 'rookery.limits.watchers': 1 },
    );
    await answerTo(issuer.token());
    const held = new Promise<() => void>((resolve) => {
      issuer.answer = (_, response) =>
        resolve(() => response.end(JSON.stringify({ keys: [issuer.keys[1]!.jwk] })));
    });
    issuer.keys.push(await aSigningKey());
    const token = await issuer.token();
    const socket = connect(port, '127.0.0.1').resume();
    socket.end(`GET /eureka/ext/v1/watch HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n\r\n`);
    const release = await held;
    release();
    await once(socket, 'close');
    await eventually(async () =>
      expect((await watchStream(url, '', bearer(token))).response.statusCode).toBe(200),
    );
  });
});

describe("an issuer's keys", () => {
  it('are accepted from their first token on, and a withdrawn one takes its tokens and streams with it', async () => {
    const issuer = await anIssuer();
    const { answerTo, url } = await trusting(issuer);
    issuer.keys.push(await aSigningKey('EdDSA'));
    const [ofFirst, ofSecond] = [await issuer.token({}, issuer.keys[0]), await issuer.token()];
    const streams = [
      await watchStream(url, '', bearer(ofFirst)),
      await watchStream(url, '', bearer(ofSecond)),
    ];

    issuer.keys = [issuer.keys[1]!, await aSigningKey('PS256')];
    const newcomers = Array.from({ length: 20 }, (_, jti) => answerTo(issuer.token({ jti: `${jti}` })));
    expect(new Set(await Promise.all(newcomers))).toEqual(new Set(['200']));
    await streams[0]!.ended;
    expect(streams[1]!.response.closed).toBe(false);
    expect([await answerTo(ofFirst), await answerTo(ofSecond)]).toEqual([
      expect.stringMatching(/^401/),
      '200',
    ]);
  });

  it('verify whatever else they are published for, unless that is all that they are for', async () => {
    const issuer = await anIssuer();
    const withFields = async (fields: object) => {
      const key = await aSigningKey();
      return { ...key, jwk: { ...key.jwk, ...fields } };
    };
    issuer.keys = await Promise.all(
      [{ key_ops: ['sign', 'verify'], x5c: ['AAAA'] }, { key_ops: ['encrypt'] }, { use: 'enc' }].map(
        withFields,
      ),
    );
    const { as } = await trusting(issuer);
    const statusWith = async (key: SigningKey) => as(await issuer.token({}, key)).statusOf('GET', 'status');
    expect(await Promise.all(issuer.keys.map(statusWith))).toEqual([200, 401, 401]);
  });

  it('outlast its outage, while a token that they cannot decide gets 503 until the issuer is back', async () => {
    const issuer = await anIssuer();
    const { answerTo } = await trusting(issuer);
    await answerTo(issuer.token());
    issuer.answer = (_, response) => response.writeHead(500).end();
    issuer.keys.push(await aSigningKey());
    expect(await answerTo(issuer.token())).toBe(
      '503 The token cannot be checked: the keys of the issuer "test" cannot be fetched',
    );
    expect(await answerTo(issuer.token({ jti: 'new' }, issuer.keys[0]))).toBe('200');
    issuer.answer = undefined;
    await eventually(async () => expect(await answerTo(issuer.token())).toBe('200'));
  });

  it('must be had before a node is ready, unless a user may register without them', async () => {
    const [issuer, other] = [await anIssuer(), await anIssuer()];
    issuer.answer = (_, response) => response.writeHead(500).end();
    const withUser = (role: 'register' | 'peer') => ({
      'rookery.auth.users': { one: { password: 'a-password', roles: [role] } },
    });
    const probesOf = ({ wire }: { wire: Wire }) =>
      Promise.all(
        ['/liveness', '/readiness', ''].map((path) => wire.statusOf('GET', `/actuator/health${path}`)),
      );
    const keyless = await trusting(issuer, {}, withUser('peer'));
    expect(await keyless.answerTo(issuer.token())).toMatch(/^503/);
    expect(await probesOf(keyless)).toEqual([200, 503, 503]);
    const headers = { authorization: basicAuthorization('one', 'a-password') };
    expect((await keyless.wire.send('GET', '/metrics', { headers })).text).toMatch(/^rookery_ready 0$/m);
    expect(JSON.parse((await keyless.wire.send('GET', '/actuator/health')).text).components.issuers).toEqual({
      status: 'DOWN',
      details: { error: expect.stringContaining('the keys of no issuer') },
    });

    const usable = [
      await trusting(issuer, {}, withUser('register')),
      await trusting(issuer, {}, { 'spring.security.user.password': 'a-password' }),
      await aRegistry({ 'rookery.auth.issuers': { test: issuer.settings, other: other.settings } }),
    ];
    for (const node of usable)
      await eventually(async () => expect(await probesOf(node)).toEqual([200, 200, 200]));

    issuer.answer = undefined;
    await eventually(async () => expect(await probesOf(keyless)).toEqual([200, 200, 200]));
    expect((await keyless.wire.json('/actuator/health')).components).not.toHaveProperty('issuers');
  });

  it('come from nowhere but the issuer', async () => {
    const [issuer, other] = [await anIssuer(), await anIssuer()];
    const statusWith = async (answer: Issuer['answer']) => {
      issuer.answer = answer;
      const { as } = await trusting(issuer);
      return as(await issuer.token({}, other.keys[0])).statusOf('GET', 'apps');
    };
    const elsewhere = `${other.url}/keys`;
    expect(await statusWith((_, response) => response.writeHead(302, { location: elsewhere }).end())).toBe(
      503,
    );
    expect(
      await statusWith((_, response) =>
        response.end(JSON.stringify({ issuer: other.url, jwks_uri: elsewhere })),
      ),
    ).toBe(503);
    expect(other.requests).toEqual([]);
  });

  it('are fetched with an authority and a token of their own, each read as it is now', async () => {
    const [tls, wrong] = [await aCertificate(), await aCertificate('other')];
    const issuer = await anIssuer(tls);
    const folder = await folderWith({ 'ca.crt': wrong.cert, token: 'first' });
    const { answerTo } = await trusting(issuer, {
      'jwks-uri': `${issuer.url}/keys`,
      'trust-certificate': join(folder, 'ca.crt'),
      'token-file': join(folder, 'token'),
    });
    expect(await answerTo(issuer.token())).toMatch(/^503/);
    await writeFiles(folder, { token: 'second\n', 'ca.crt': tls.cert });
    await eventually(async () => expect(await answerTo(issuer.token())).toBe('200'));
    expect(issuer.requests).toEqual([{ url: '/keys', authorization: 'Bearer second' }]);
  });

  it('decide between two issuers of the same name, each with its own grants', async () => {
    const [east, west] = [await anIssuer(), await anIssuer()];
    const entry = ({ url }: Issuer, app: string) => ({
      ...east.settings,
      'jwks-uri': `${url}/keys`,
      grants: [{ subject: '*', roles: ['register' as const], apps: [app] }],
    });
    const { url } = await aRegistry({
      'rookery.auth.issuers': { east: entry(east, 'east'), west: entry(west, 'west') },
    });
    const wire = new Wire(url, bearer(await west.token({ iss: east.url })));
    await wire.register(aRecord('WEST', 'w-1'));
    await expect(wire.register(aRecord('EAST', 'e-1'))).rejects.toThrow(/403/);
  });
});

it('peers prove themselves with a token file, past the expiry of the first token in it', async () => {
  const issuer = await anIssuer();
  const first = await issuer.token({ sub: 'node', exp: secondsFromNow(8) });
  const folder = await folderWith({ token: first });
  const ports = [await freePort(), await freePort()];
  const grants = [...issuer.settings.grants, { subject: 'node', roles: ['peer'] }];
  const [one, two] = await Promise.all(
    ports.map((port) =>
      trusting(
        issuer,
        { grants },
        {
          'server.port': port,
          'eureka.client.service-url.defaultZone': ports.map((peer) => `http://127.0.0.1:${peer}/eureka`),
          'rookery.peers.token-file': join(folder, 'token'),
        },
      ),
    ),
  );
  await writeFiles(folder, { token: await issuer.token({ sub: 'node' }) });
  await eventually(async () => expect(await two!.answerTo(first)).toMatch(/has expired/), 20_000);
  const billing = await issuer.token();
  await one!.as(billing).register(aRecord('BILLING', 'b-1'));
  await eventually(async () => expect(await two!.as(billing).instances('billing')).toHaveLength(1));
});
