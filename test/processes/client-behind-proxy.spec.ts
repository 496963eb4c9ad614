// One case of each kind, over real sockets. The follower's own spec has the variations, on a manual clock.
import { createGzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { billingEnv, expectBilling } from '../support/billing.js';
import {
  aStreamProxy,
  buffering,
  bufferingAfterOpening,
  delaying,
  type Relay,
} from '../support/buffering-proxy.js';
import { eventually } from '../support/eventually.js';
import { expectHolders, metricAt, timesSuspected } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { ROOT, startProgram } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const OTHER = aRecord('billing', 'other', { port: { number: 1, enabled: true } });
const NEVER_MS = 3_600_000;

const answering =
  (status: number): Relay =>
  (_, response) =>
    void response.writeHead(status).end();

/** An instance of billing, whose heartbeats are too rare to hide a suspicion. */
async function anAppBehind(relay: Relay | undefined, options = {}) {
  const { url, wire } = await aRegistry({ 'rookery.watch.keep-alive-ms': 100 });
  await wire.register(OTHER);
  const proxy = await aStreamProxy(url, relay);
  const instance = { renewalSeconds: 3600, leaseSeconds: 7200 };
  const app = await startService(proxy.url, 'billing', { instance, ...options });
  const warnings = () => app.logs.filter((line) => line.includes('Polling'));
  const expectWarning = (cause: RegExp) =>
    eventually(() => expect(warnings()).toEqual([expect.stringMatching(cause)]));
  const moreRequests = (text: string, count: number) => {
    const from = proxy.requests.length;
    return eventually(() =>
      expect(proxy.requests.slice(from).filter((line) => line.includes(text)).length).toBeGreaterThanOrEqual(
        count,
      ),
    );
  };
  return { ...app, wire, proxy, warnings, expectWarning, moreRequests };
}

describe('behind a proxy that buffers the stream', () => {
  it('an app holds nothing, polls, says so once, and streams when it can', async () => {
    const { wire, proxy, discovery, expectWarning, moreRequests } = await anAppBehind(buffering, {
      requestTimeoutMs: 500,
    });
    await expectWarning(/^warn: .*buffers it.*proxy_buffering off/);
    await wire.register(aRecord('orders', 'o1'));
    await eventually(async () => expect(await discovery.getInstances('orders')).toHaveLength(1));
    await moreRequests('watch', 2);
    await expectHolders([wire], 0);
    expect(await timesSuspected(wire)).toBe(0);

    proxy.relay = undefined;
    await expectHolders([wire], 1);
    await expectWarning(/buffers it/);
  });

  it.each([{}, { singleVip: 'billing' }])('no lookup waits for it, with %j', async (options) => {
    const { discovery, proxy } = await anAppBehind(buffering, { requestTimeoutMs: NEVER_MS, ...options });
    expect(await discovery.getInstances('billing')).not.toEqual([]);
    expect(await discovery.getInstances('orders')).toEqual([]);
    await eventually(() => expect(proxy.streams.join()).toContain('tentativeHolder='));
    // An earlier node would count that.
    expect(proxy.streams.join()).not.toContain('holder=');
  });

  it('an app that held its instance until then shows that it lives as it hangs up', async () => {
    const { wire, proxy, discovery } = await anAppBehind(undefined, { requestTimeoutMs: 1000 });
    await discovery.getInstances('billing');
    await expectHolders([wire], 1);
    proxy.relay = buffering;
    const from = proxy.requests.length;
    proxy.server.closeAllConnections();
    // The poll marks the moment at which it gave up on the new stream.
    await eventually(() =>
      expect(proxy.requests.slice(from).join('\n')).toMatch(/&holder=[^]*^GET \/eureka\/apps\/$[^]*^PUT/m),
    );
  });
});

it('behind a proxy that delays the stream, an app streams, and holds only once the delay is gone', async () => {
  const { wire, proxy, discovery, warnings } = await anAppBehind(delaying(1100));
  await discovery.getInstances('orders');
  await eventually(() =>
    expect(proxy.streams.filter((path) => path.includes('tentativeHolder')).length).toBeGreaterThan(2),
  );
  expect(await metricAt(wire, 'rookery_holders')).toBe(0);
  proxy.relay = undefined;
  await expectHolders([wire], 1);
  expect(warnings()).toEqual([]);
});

describe('an app that has to poll', () => {
  const compressing: Relay = (reply, response) => {
    response.writeHead(200, { 'content-type': 'text/event-stream', 'content-encoding': 'gzip' });
    reply.pipe(createGzip()).pipe(response);
  };

  it.each<[RegExp, Relay]>([
    [/compressed/, compressing],
    [/rookery.limits.watchers/, answering(429)],
    [/502 Bad Gateway/, answering(502)],
  ])('says once: %s', async (cause, relay) => {
    const { expectWarning, moreRequests } = await anAppBehind(relay);
    await expectWarning(cause);
    await moreRequests('delta', 3);
    await expectWarning(cause);
  });

  it('says nothing on Eureka', async () => {
    const { wire, port, warnings, moreRequests } = await anAppBehind(answering(404));
    await expectBilling(wire, ['1 UP', `${port} UP`]);
    await moreRequests('GET /eureka/apps/', 6);
    expect(warnings()).toEqual([]);
  });
});

describe('an app blames no proxy, and holds its instance again at once,', () => {
  async function aHolder(options: object) {
    const app = await anAppBehind(undefined, { fetchIntervalMs: NEVER_MS, ...options });
    const { wire, proxy, warnings } = app;
    await expectHolders([wire], 1);
    let relayed = Infinity;
    /** Each relay gets one of the next streams, and those after them pass. */
    const relayInTurn = (...relays: Relay[]) => {
      proxy.relay = (reply, response) => {
        relays.shift()?.(reply, response);
        if (relays.length > 0) return;
        proxy.relay = undefined;
        relayed = proxy.streams.length;
      };
    };
    const expectRecovery = async () => {
      await eventually(() => expect(proxy.streams.slice(relayed).join()).toContain('confirmed'));
      await expectHolders([wire], 1);
      expect(warnings()).toEqual([]);
    };
    return { ...app, relayInTurn, expectRecovery };
  }

  it('if the registry pauses before its first ping, and resumes during a poll', async () => {
    const { proxy, relayInTurn, expectRecovery } = await aHolder({ requestTimeoutMs: 500 });
    relayInTurn(bufferingAfterOpening, buffering);
    proxy.server.closeAllConnections();
    await expectRecovery();
  });

  it('if its own event loop is blocked while streams arrive', async () => {
    const { proxy, relayInTurn, expectRecovery } = await aHolder({ requestTimeoutMs: 500 });
    const blocking: Relay = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    relayInTurn(blocking, blocking);
    proxy.server.closeAllConnections();
    await expectRecovery();
  });
});

it.each<[string, Relay]>([
  ['its headers', buffering],
  [
    'its opening',
    (_, response) => response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders(),
  ],
])('a script ends by itself while a stream waits for %s', async (_, relay) => {
  const { url, wire } = await aRegistry();
  await wire.register(OTHER);
  const proxy = await aStreamProxy(url, relay);
  const script = startProgram(process.execPath, [`${ROOT}test/processes/fixtures/lookup-script.js`], {
    env: billingEnv({ serviceUrls: [proxy.url], register: false, requestTimeoutMs: NEVER_MS }),
  });
  await script.printed(/found 1/);
  await eventually(() => expect(proxy.streams.length).toBeGreaterThan(1));
  script.child.stdin.end();
  await eventually(() => expect(script.child.exitCode).toBe(0));
});
