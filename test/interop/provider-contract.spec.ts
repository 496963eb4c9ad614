import { describe } from '@jest/globals';
import { serveRookery } from '../support/processes.js';
import { startConsul } from './support/consul.js';
import { type Backend, providerContract } from './support/provider-contract.js';
import { startEureka } from './support/spring.js';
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
  providerContract(backend);
});
