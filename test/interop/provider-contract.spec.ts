import { beforeAll, describe } from '@jest/globals';
import { serveRookery } from '../support/processes.js';
import { startConsul } from './support/consul.js';
import { kubernetesPlatform } from './support/kubernetes-platform.js';
import { type Platform, providerContract } from './support/provider-contract.js';
import { registeringContract } from './support/registering-contract.js';
import { type Backend, registryPlatform } from './support/registry-platform.js';
import { BUILD_TIMEOUT_MS, startEureka } from './support/spring.js';
import { startZooKeeper } from './support/zookeeper.js';

const onEurekasProtocol: Backend['spec'] = (port) => [
  'eureka',
  { serviceUrls: [`http://127.0.0.1:${port}/eureka`], fetchIntervalMs: 200 },
];
const PROMPT_EVICTION = {
  'eureka.server.enable-self-preservation': false,
  'eureka.server.eviction-interval-timer-in-ms': 500,
};

const BACKENDS: Record<string, Backend> = {
  Rookery: {
    start: (port) => serveRookery([`--server.port=${port}`]),
    spec: onEurekasProtocol,
  },
  Eureka: {
    start: (port) =>
      startEureka({
        ...PROMPT_EVICTION,
        'server.port': port,
        // Eureka keeps a reply that it built while a write came in, until the reply expires.
        'eureka.server.response-cache-auto-expiration-in-seconds': 1,
      }),
    spec: onEurekasProtocol,
  },
  Consul: {
    start: (port) => startConsul('', port),
    spec: (port) => ['consul', { url: `http://127.0.0.1:${port}` }],
  },
  ZooKeeper: {
    start: (port) => startZooKeeper({ port }),
    spec: (port) => ['zookeeper', { connectString: `127.0.0.1:${port}` }],
  },
};

describe.each(Object.entries(BACKENDS))('on %s', (_, backend) => {
  let platform: Awaited<ReturnType<typeof registryPlatform>>;
  beforeAll(async () => {
    platform = await registryPlatform(backend);
  }, BUILD_TIMEOUT_MS);

  registeringContract(() => platform.provider);
  providerContract(() => platform);
});

describe('on Kubernetes', () => {
  let platform: Platform;
  beforeAll(async () => {
    platform = await kubernetesPlatform();
  }, BUILD_TIMEOUT_MS);

  providerContract(() => platform);
});
