import { expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { discoveryOn, serverOptions, startCaller, Worker } from '../support/microservices.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import { startSpringService } from './support/clients.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

it(
  "a Java gRPC service on Spring's starter and a hybrid Nest app call each other by name",
  async () => {
    const { url } = await aRegistry();
    const { app } = await createApp(moduleOf({ imports: [discoveryOn(url)], controllers: [Worker] }));
    app.connectMicroservice(serverOptions('grpc'));
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    const java = await startSpringService('grpc-service', 'ledger', {
      'eureka.client.service-url.defaultZone': url,
      'grpc.server.address': '127.0.0.1',
      'grpc.server.port': await freePort(),
      'grpc.client.worker.address': 'discovery:///worker',
      'grpc.client.worker.negotiation-type': 'plaintext',
    });

    const caller = await startCaller('grpc', [discoveryOn(url, { register: false })], { service: 'ledger' });
    expect(await eventually(() => caller.run('sums'), 40_000)).toBe('Java did sums');
    expect(await eventually(() => java.get('/run'), 40_000)).toBe('worker');
    expect(app.get(Worker).ran).toContain('java');

    await java.stop();
    await eventually(() => expect(caller.run()).rejects.toThrow('"ledger" has no instance'));
  },
  BUILD_TIMEOUT_MS,
);
