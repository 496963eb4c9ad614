// The options whose effect shows only over time, or when the registry fails.
import { once } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { RELEASES, TODAY } from './support/builds.js';
import { startApp } from './support/services.js';

const NOTHING_LISTED = { applications: { versions__delta: '1', apps__hashcode: '', application: [] } };

const POLLING = {
  options: { fetchIntervalMs: 1000, disableDelta: true },
  env: { EUREKA_CLIENT_REGISTRYFETCHINTERVALSECONDS: '1', EUREKA_CLIENT_DISABLEDELTA: 'true' },
};
const FETCH_OR_FAIL = {
  options: { requireFetch: true, requestTimeoutMs: 1000 },
  env: {
    EUREKA_CLIENT_SHOULDENFORCEFETCHREGISTRYATINIT: 'true',
    EUREKA_CLIENT_EUREKASERVERREADTIMEOUTSECONDS: '1',
  },
};
const REGISTER_OR_FAIL = {
  options: { requireRegistration: true },
  env: { EUREKA_CLIENT_SHOULDENFORCEREGISTRATIONATINIT: 'true' },
};

// The releases run it too, which shows that it asks only for what they offered.
const CASES = [...RELEASES, TODAY].flatMap((build) => ['options', 'variables'].map((by) => ({ build, by })));

describe.each(CASES)('a client of $build.name, set by $by', ({ build, by }) => {
  function start(
    origin: string,
    { options, env }: { options: object; env: Record<string, string> },
    rest = {},
  ) {
    const common = { serviceUrls: [`${origin}/eureka`], streaming: false, ...rest };
    return by === 'options' ? startApp(build, { ...common, ...options }) : startApp(build, common, env);
  }

  it('polls at its interval, without deltas', async () => {
    const paths: string[] = [];
    const { origin } = await aServer(({ url }, response) => {
      paths.push(url!);
      response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(NOTHING_LISTED));
    });
    await start(origin, POLLING, { register: false });
    await eventually(() => expect(paths.length).toBeGreaterThanOrEqual(3));
    expect(paths.filter((path) => path.includes('delta'))).toEqual([]);
  });

  it('gives up on a silent registry at its timeout, and fails its start', async () => {
    let waitedMs: Promise<number> | undefined;
    const { origin } = await aServer((_, response) => {
      const askedAt = performance.now();
      waitedMs ??= once(response, 'close').then(() => performance.now() - askedAt);
    });
    await expect(start(origin, FETCH_OR_FAIL, { register: false })).rejects.toThrow('RegistryError');
    // The default is 5000.
    expect(await waitedMs).toBeLessThan(4000);
  });

  it('fails its start when it cannot register', async () => {
    const { origin } = await aServer((_, response) => response.writeHead(503).end());
    await expect(start(origin, REGISTER_OR_FAIL, { fetchRegistry: false })).rejects.toThrow('RegistryError');
  });
});
