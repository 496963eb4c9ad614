import { expect, it } from '@jest/globals';
import { Environment } from '../../options/environment.js';
import { resolveZooKeeperConfig } from './zookeeper-config.js';

const configOf = (options: object, variables = {}, instance = {}) =>
  resolveZooKeeperConfig(options, new Environment(variables), instance);

it("reads Spring's variables", () => {
  const variables = {
    SPRING_CLOUD_ZOOKEEPER_CONNECT_STRING: 'localhost, [::1]:2182/team',
    SPRING_CLOUD_ZOOKEEPER_DISCOVERY_ROOT: '/apps',
    SPRING_CLOUD_ZOOKEEPER_SESSIONTIMEOUT: '10s',
  };
  expect(configOf({}, variables)).toMatchObject({
    servers: [
      { host: 'localhost', port: 2181 },
      { host: '::1', port: 2182 },
    ],
    root: '/team/apps',
    sessionTimeoutMs: 10_000,
  });
});

it("takes the session's time from the lease", () => {
  expect(configOf({}, {}, { leaseSeconds: 7 }).sessionTimeoutMs).toBe(7000);
});

it.each([
  [{ connectString: 'zk://localhost:2181' }, 'connectString'],
  [{ connectString: 'localhost:0' }, 'connectString'],
  [{ connectString: 'localhost/a/../b' }, 'connectString'],
  [{ root: 'services' }, 'root'],
  [{ auth: { username: 'me' } }, 'auth'],
])('refuses %j', (options, option) => {
  expect(() => configOf(options)).toThrow(`The option ${option} `);
});
