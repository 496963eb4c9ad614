import { beforeAll, describe } from '@jest/globals';
import { aStage, itTakesEveryStep, type Stage } from '../support/client-steps.js';
import { startFargoClient, startPythonClient } from './support/clients.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

describe.each<[string, typeof startPythonClient]>([
  ['py-eureka-client', startPythonClient],
  ['fargo in XML', (url, app) => startFargoClient(url, app, 'xml')],
  ['fargo in JSON', (url, app) => startFargoClient(url, app, 'json')],
])('%s', (_name, start) => {
  let stage: Stage;
  beforeAll(async () => {
    stage = await aStage(start);
  }, BUILD_TIMEOUT_MS);

  itTakesEveryStep(() => stage);
});
