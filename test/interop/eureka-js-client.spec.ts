import { promisify } from 'node:util';
import { beforeAll, describe } from '@jest/globals';
import eurekaJs from 'eureka-js-client';
import { onCleanup } from '../support/cleanup.js';
import { aStage, type ForeignClient, itTakesEveryStep, type Stage } from '../support/client-steps.js';

const silent = { debug() {}, info() {}, warn() {}, error() {} };

interface JsInstance {
  instanceId: string;
  hostName: string;
  port: { $: number };
  metadata: Record<string, string>;
}

/** Configured as in the first example of its README: no id, a bare port, no class on the data centre. */
async function startJsClient(url: string, app: string, shouldUseDelta: boolean): Promise<ForeignClient> {
  const port = 8080;
  const client = new eurekaJs.Eureka({
    logger: silent,
    shouldUseDelta,
    instance: {
      app,
      hostName: '127.0.0.1',
      ipAddr: '127.0.0.1',
      port,
      vipAddress: app,
      dataCenterInfo: { name: 'MyOwn' },
      metadata: { team: 'blue' },
    },
    // With retries, each heartbeat of the outage comes back later, and one could undo the cancel.
    eureka: {
      host: '127.0.0.1',
      port: new URL(url).port,
      heartbeatInterval: 300,
      registryFetchInterval: 100,
      maxRetries: 0,
    },
  });
  const stop = promisify(client.stop.bind(client));
  onCleanup(() => stop().catch(() => {}));
  await promisify(client.start.bind(client))();

  const resolve = async (service: string) =>
    (client.getInstancesByVipAddress(service) as JsInstance[]).map((instance) => ({
      ...instance,
      host: instance.hostName,
      port: instance.port.$,
    }));
  return { port, resolve, stop: () => stop() };
}

describe.each([
  ['full fetches', false],
  ['deltas', true],
])('eureka-js-client with %s', (_name, shouldUseDelta) => {
  let stage: Stage;
  beforeAll(async () => {
    stage = await aStage((url, app) => startJsClient(url, app, shouldUseDelta));
  });

  itTakesEveryStep(() => stage);
});
