// The provider against a scripted API server, for what a real one does only rarely. test/interop has a real one.
import type { ServerResponse } from 'node:http';
import { expect, it, jest } from '@jest/globals';
import { logger } from '../../libs/discovery/src/client-log.js';
import type { ServiceInstance } from '../../libs/discovery/src/index.js';
import { ApiServer } from '../../libs/discovery/src/providers/kubernetes/api-server.js';
import { KubernetesResolver } from '../../libs/discovery/src/providers/kubernetes/kubernetes-resolver.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { aServer } from '../support/proxy.js';

const slice = (uid: string, resourceVersion: string, ...pods: string[]) => ({
  metadata: { uid, resourceVersion },
  ports: [{ port: 3000 }],
  endpoints: pods.map((name) => ({ addresses: ['127.0.0.1'], targetRef: { kind: 'Pod', name, uid: name } })),
});
const pod = (uid: string, labels = {}) => ({ metadata: { uid, resourceVersion: '1', labels } });
const page = (resourceVersion: string, items: object[], next?: string) => ({
  metadata: { resourceVersion, continue: next },
  items,
});

interface Asked {
  query: Record<string, string>;
  authorization: string | undefined;
  response: ServerResponse;
}

/** Each request waits until the test answers it, and time stands still until the test moves it. */
async function aWatchOf(service: string) {
  const waiting: (Asked & { resource: string })[] = [];
  const { origin: url } = await aServer(({ url: path = '', headers }, response) => {
    const { pathname, searchParams } = new URL(path, 'http://127.0.0.1');
    const [resource, query] = [pathname.split('/').at(-1)!, Object.fromEntries(searchParams)];
    waiting.push({ resource, query, authorization: headers.authorization, response });
  });
  const clock = new ManualClock();
  const state = { token: 'first', lists: [] as (readonly ServiceInstance[])[], failures: [] as string[] };
  const server = new ApiServer(clock, {
    url,
    namespace: 'shop',
    requestTimeoutMs: 50_000,
    token: () => state.token,
  });
  const stop = new AbortController();
  const resolver = new KubernetesResolver(clock, server, 'shop');
  const fail = (error: unknown) => void state.failures.push(String(error));
  const watch = (name: string) =>
    resolver
      .watchInstances(name, { update: (list) => state.lists.push(list), fail }, stop.signal)
      .catch(fail);
  const ended = watch(service);
  onCleanup(() => (stop.abort(), server.close()));
  await clock.advance();

  /** The next request for a resource. The clock moves only as far as a pause between watches takes. */
  const next = async (resource: string) => {
    await clock.advance(1000);
    const { response, ...asked } = await eventually(async () => {
      await clock.advance(100);
      const at = waiting.findIndex((one) => one.resource === resource);
      expect(at).toBeGreaterThanOrEqual(0);
      return waiting.splice(at, 1)[0]!;
    });
    const answer = (body: object, status = 200) => void response.writeHead(status).end(JSON.stringify(body));
    const send = (type: string, object: object) =>
      void response.write(`${JSON.stringify({ type, object })}\n`);
    return { ...asked, response, answer, send };
  };
  const expectListed = (ids: string[]) =>
    eventually(() =>
      expect(
        state.lists
          .at(-1)
          ?.map(({ instanceId }) => instanceId)
          .sort(),
      ).toEqual(ids),
    );
  /** Answers the first lists, of one slice with the pod "a", and gives that slice's watch. */
  const begin = async () => {
    (await next('pods')).answer(
      page(
        '10',
        ['a', 'b', 'c', 'é'].map((name) => pod(name)),
      ),
    );
    (await next('endpointslices')).answer(page('10', [slice('s', '9', 'a')]));
    await expectListed(['a']);
    const pods = await next('pods');
    pods.send('MODIFIED', pod('a', { is: 'watched' }));
    await eventually(() => expect(state.lists).toHaveLength(2));
    return { ...(await next('endpointslices')), pods };
  };
  return Object.assign(state, { clock, next, expectListed, begin, watch, waiting, stop, ended });
}

it('a watch resumes from its last whole event or bookmark, with the token of that moment', async () => {
  const api = await aWatchOf('billing');
  const first = await api.begin();
  expect(first.query).toMatchObject({
    watch: 'true',
    resourceVersion: '10',
    labelSelector: 'kubernetes.io/service-name=billing',
  });
  const event = Buffer.from(`${JSON.stringify({ type: 'ADDED', object: slice('t', '11', 'é') })}\n`);
  const middleOfLetter = event.indexOf('é') + 1;
  await new Promise((resolve) => first.response.write(event.subarray(0, middleOfLetter), resolve));
  first.response.write(event.subarray(middleOfLetter));
  await api.expectListed(['a', 'é']);
  api.token = 'second';
  first.send('BOOKMARK', { metadata: { resourceVersion: '20' } });
  first.response.write('{"type":"DELETED","obj', () => first.response.socket?.end());

  const second = await api.next('endpointslices');
  expect([second.query.resourceVersion, second.authorization]).toEqual(['20', 'Bearer second']);
  second.send('DELETED', slice('s', '21'));
  await api.expectListed(['é']);
  expect(api.failures).toEqual([]);
});

it('a watch that outlives its time in silence is given up and resumed', async () => {
  const api = await aWatchOf('billing');
  const first = await api.begin();
  first.send('MODIFIED', slice('s', '11', 'b'));
  await api.expectListed(['b']);
  await api.clock.advance(Number(first.query.timeoutSeconds) * 1000 + 50_000);
  expect((await api.next('endpointslices')).query.resourceVersion).toBe('11');
  await eventually(() => expect(first.response.closed).toBe(true));
  expect(api.failures).toEqual([]);
});

it.each(['as an event', 'as a status'])(
  'after a 410 %s, the list is replaced only once it is whole',
  async (how) => {
    const api = await aWatchOf('billing');
    const watch = await api.begin();
    if (how === 'as an event') watch.send('ERROR', { code: 410, message: 'too old' });
    else watch.answer({ message: 'too old' }, 410);

    (await api.next('endpointslices')).answer(page('30', [slice('t', '29', 'b')], 'more'));
    const second = await api.next('endpointslices');
    expect([second.query.continue, api.lists.length]).toEqual(['more', 2]);
    second.answer(page('30', [slice('u', '28', 'c')]));
    await api.expectListed(['b', 'c']);
    expect((await api.next('endpointslices')).query.resourceVersion).toBe('30');
    expect(api.failures).toEqual([]);
  },
);

it.each([
  [
    403,
    { message: 'first may not' },
    'Role in the namespace "other" with the rule { apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: ["list", "watch"] }',
  ],
  [401, { message: 'first is wrong' }, '401 Unauthorized "… is wrong"'],
  [410, {}, '410 Gone'],
  [200, { welcome: true }, 'the reply is not a list of Kubernetes'],
])('a list that is answered with %d %j is an outage, and no empty service', async (status, body, message) => {
  const api = await aWatchOf('billing.other');
  (await api.next('pods')).answer(page('1', []));
  (await api.next('endpointslices')).answer(body, status);
  await eventually(() => expect(api.failures).toEqual([expect.stringContaining(message)]));
  expect(api.lists).toEqual([]);
});

it("a pod's labels are its metadata, and a pod that is seen before them waits while another serves", async () => {
  const api = await aWatchOf('billing');
  (await api.next('endpointslices')).answer(page('10', [slice('s', '9', 'a')]));
  const slices = await api.next('endpointslices');
  expect(api.lists).toEqual([]);
  (await api.next('pods')).answer(page('10', [pod('a', { version: '1' })]));
  const pods = await api.next('pods');

  slices.send('MODIFIED', slice('s', '11', 'a', 'canary'));
  await eventually(() => expect(api.lists).toHaveLength(2));
  await api.expectListed(['a']);
  pods.send('MODIFIED', pod('a', { version: '1' }));
  pods.send('ADDED', pod('canary', { version: '2' }));
  await api.expectListed(['a', 'canary']);
  expect(api.lists.slice(2)).toMatchObject([
    [{ metadata: { version: '1' } }, { metadata: { version: '2' } }],
  ]);

  slices.send('MODIFIED', slice('s', '12', 'unheard-of'));
  await api.expectListed(['unheard-of']);
});

it('a failure to list pods is an outage, after which the labels come', async () => {
  const api = await aWatchOf('billing');
  (await api.next('endpointslices')).answer(page('10', [slice('s', '9', 'a')]));
  (await api.next('pods')).answer({}, 500);
  await eventually(() => expect(api.failures).toEqual([expect.stringContaining('500')]));
  expect(api.lists).toEqual([]);
  (await api.next('pods')).answer(page('10', [pod('a')]));
  await api.expectListed(['a']);
});

// A list tells the client that the outage is over, so one at each retry would flood the log.
it('while pods cannot be watched, only a change of the service interrupts the outage', async () => {
  const api = await aWatchOf('billing');
  const slices = await api.begin();
  slices.pods.response.end();
  (await api.next('pods')).answer({}, 500);
  (await api.next('pods')).answer({}, 500);
  await eventually(() => expect(api.failures).toHaveLength(2));
  expect(api.lists).toHaveLength(2);

  slices.send('MODIFIED', slice('s', '11', 'b'));
  await api.expectListed(['b']);
  expect(api.failures).toHaveLength(3);
});

it('a Role that allows only lists is one outage, through which changes still arrive', async () => {
  const api = await aWatchOf('billing');
  (await api.begin()).answer({}, 403);
  (await api.next('endpointslices')).answer(page('11', [slice('s', '9', 'a')]));
  (await api.next('endpointslices')).answer({}, 403);
  const list = await api.next('endpointslices');
  expect(api.lists).toHaveLength(2);
  list.answer(page('12', [slice('s', '12', 'b')]));
  await api.expectListed(['b']);

  (await api.next('endpointslices')).response.flushHeaders();
  await eventually(() => expect(api.lists).toHaveLength(4));
});

it('a watch that is answered with 429 resumes, and does not burden the server with a list', async () => {
  const api = await aWatchOf('billing');
  (await api.begin()).answer({}, 429);
  const second = await api.next('endpointslices');
  expect(second.query).toMatchObject({ watch: 'true', resourceVersion: '10' });
  expect([api.lists.length, api.failures]).toEqual([2, [expect.stringContaining('429')]]);
  second.response.flushHeaders();
  await eventually(() => expect(api.lists).toHaveLength(3));
});

it.each([
  [429, '8', 8],
  [503, '8', 8],
  [429, '86400', 60],
  [429, 'soon', 0],
])('after a %d with Retry-After: %s, the next request waits %d s', async (status, retryAfter, seconds) => {
  const api = await aWatchOf('billing');
  const { response, pods } = await api.begin();
  pods.response.flushHeaders();
  const sleep = jest.spyOn(api.clock, 'sleep');
  response.writeHead(status, { 'retry-after': retryAfter }).end();
  const [[pauseMs]] = await eventually(() => (expect(sleep).toHaveBeenCalled(), sleep.mock.calls as [any]));
  expect(Math.floor(pauseMs / 1000)).toBe(seconds);
});

it('pods that were allowed before are soon asked for again, as a server that starts may refuse for a moment', async () => {
  const api = await aWatchOf('billing');
  (await api.begin()).pods.response.end();
  (await api.next('pods')).answer({}, 403);
  (await api.next('pods')).answer(page('11', [pod('a', { version: '2' })]));
  await eventually(() => expect(api.lists.at(-1)).toMatchObject([{ metadata: { version: '2' } }]));
});

it('the advice on pods names a namespace in use, and not one that a host name only seems to have', async () => {
  const log = jest.spyOn(logger, 'log').mockImplementation(() => {});
  onCleanup(() => log.mockRestore());
  const api = await aWatchOf('example.com');
  (await api.next('pods')).answer({}, 403);
  const refused = await api.next('endpointslices');
  void api.watch('billing');
  (await api.next('pods')).answer({}, 403);
  (await api.next('endpointslices')).answer(page('10', [slice('s', '9', 'a')]));
  refused.answer({}, 403);
  await api.expectListed(['a']);
  await eventually(() => expect(api.failures).toHaveLength(1));
  expect(log.mock.calls).toEqual([[expect.stringMatching(/namespace "shop".*"pods"/)]]);
});

it('a Service of lanes lists no pod whose lane is unknown', async () => {
  const api = await aWatchOf('billing-rookery-lanes');
  (await api.next('endpointslices')).answer(page('10', [slice('s', '9', 'copy', 'unlabelled')]));
  (await api.next('pods')).answer(
    page('10', [pod('copy', { 'rookery-lane': 'refunds' }), pod('unlabelled')]),
  );
  await api.expectListed(['copy']);
});

it('services share one watch of pods, and the end leaves no timer and no connection', async () => {
  const api = await aWatchOf('billing');
  const other = api.watch('stock');
  (await api.next('pods')).answer(page('10', [pod('a')]));
  const [pods, ...lists] = [
    await api.next('pods'),
    await api.next('endpointslices'),
    await api.next('endpointslices'),
  ];
  expect([pods.query.watch, api.waiting]).toEqual(['true', []]);
  pods.response.flushHeaders();

  api.stop.abort();
  await Promise.all([api.ended, other]);
  await eventually(() =>
    expect([pods, ...lists].map(({ response }) => response.closed)).toEqual([true, true, true]),
  );
  expect(api.clock.pending).toEqual([]);
});
