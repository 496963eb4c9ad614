// Registries in pods of a real API server, and the tokens that it gives to service accounts.
import { beforeAll, expect, it } from '@jest/globals';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { ENCODERS } from '@rookery/protocol';
import { ROOKERY_BIN } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { ACCOUNT, type Cluster, CLUSTER_MS, startCluster } from './support/kubernetes.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const GRANTS = [
  { subject: 'system:serviceaccount:shop:{app}', roles: ['register'] },
  { claim: '/kubernetes.io/namespace', value: 'monitoring', roles: ['read'] },
];
const REGISTER = `
  const [url, token, body] = process.argv.slice(1);
  const headers = { authorization: 'Bearer ' + token, 'content-type': 'application/json' };
  fetch(url, { method: 'POST', headers, body }).then(async (reply) => console.log(reply.status, await reply.text()));`;

let cluster: Cluster;
let nextPort = 8761;

beforeAll(async () => {
  cluster = await startCluster();
  await cluster.replaceToken();
  for (const namespace of ['shop', 'monitoring', 'other']) {
    await cluster.send('POST', '/api/v1/namespaces', { metadata: { name: namespace } });
    await cluster.send('POST', `/api/v1/namespaces/${namespace}/serviceaccounts`, {
      metadata: { name: 'billing' },
    });
  }
}, BUILD_TIMEOUT_MS);

async function tokenOf(namespace: string, audiences = ['rookery']): Promise<string> {
  const path = `/api/v1/namespaces/${namespace}/serviceaccounts/billing/token`;
  return (await cluster.send('POST', path, { spec: { audiences, expirationSeconds: 600 } })).status.token;
}

async function aRegistryPod(issuer: object = { 'in-cluster': true }, nodeFlags: string[] = []) {
  const port = nextPort++;
  const settings = {
    server: { address: '127.0.0.1', port },
    rookery: {
      'data-dir': 'none',
      auth: { issuers: { cluster: { audience: 'rookery', grants: GRANTS, ...issuer } } },
    },
  };
  const pod = cluster.startPod([...nodeFlags, ROOKERY_BIN, 'serve'], {
    SPRING_APPLICATION_JSON: JSON.stringify(settings),
  });
  await pod.printed(/Listening at/, CLUSTER_MS);
  /** The registry is on the cluster's own network, so the request is made from another pod. */
  const register = async (token: string, app = 'billing') => {
    const body = ENCODERS.json.full.instance(aRecord(app, 'one'));
    const caller = cluster.startPod([
      '--eval',
      REGISTER,
      `http://127.0.0.1:${port}/eureka/apps/${app}`,
      token,
      body,
    ]);
    await caller.ended;
    return caller.output.trim();
  };
  return { pod, register };
}

const refused = (fault: string) => `401 The credentials are refused: the token ${fault}`;

it(
  "billing's token registers billing and nothing else, and no other token registers billing",
  async () => {
    const { register, pod } = await aRegistryPod();
    const token = await tokenOf('shop');
    const claims = decodeJwt(token);
    const { privateKey } = await generateKeyPair('RS256');
    const forged = await new SignJWT(claims)
      .setProtectedHeader({ ...decodeProtectedHeader(token), alg: 'RS256' })
      .sign(privateKey);

    expect(await register(token)).toBe('204');
    expect(await register(token, 'orders')).toBe('403 "system:serviceaccount:shop:billing" may not do this');
    expect(await register(await tokenOf('other'))).toMatch(/^403/);
    expect(await register(await tokenOf('monitoring'))).toMatch(/^403/);
    expect(await register(await tokenOf('shop', []))).toBe(refused('is for another audience'));
    expect(await register(new UnsecuredJWT(claims).encode())).toBe(
      refused('is not signed with an allowed algorithm'),
    );
    expect(await register(forged)).toBe(refused('is signed by none of the keys of its issuer'));
    await pod.printed(/"system:serviceaccount:other:billing" matches no grant/);
    await pod.printed(/"system:serviceaccount:monitoring:billing" may not register that app/);
  },
  CLUSTER_MS,
);

it(
  'a token is refused once its ten minutes have passed, which is the shortest life that Kubernetes gives',
  async () => {
    const later = 'const { now } = Date; Date.now = () => now() + 601_000;';
    const { register } = await aRegistryPod(undefined, [`--import=data:text/javascript,${later}`]);
    expect(await register(await tokenOf('shop'))).toBe(refused('has expired'));
  },
  CLUSTER_MS,
);

it(
  "without a token of its own, a registry cannot have the cluster's keys, and says what it lacks",
  async () => {
    const token = await tokenOf('shop');
    const { register, pod } = await aRegistryPod({
      issuer: decodeJwt(token).iss,
      'trust-certificate': `${ACCOUNT}/ca.crt`,
    });
    expect(await register(token)).toMatch(/^503/);
    await pod.printed(/answered 403 Forbidden. It wants a token .* rookery.auth.issuers.cluster.token-file/);
  },
  CLUSTER_MS,
);

it(
  'while the API server is down, a token that the registry has never seen is still accepted',
  async () => {
    const { register } = await aRegistryPod();
    const [first, unseen] = [await tokenOf('shop'), await tokenOf('shop')];
    expect(await register(first)).toBe('204');
    await cluster.restartAndCompact(async () => expect(await register(unseen)).toBe('204'));
    expect(unseen).not.toBe(first);
  },
  2 * CLUSTER_MS,
);
