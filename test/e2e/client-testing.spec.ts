import { describe, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { DiscoveryClient, DiscoveryModule, ServiceRegistry } from '../../libs/discovery/src/index.js';
import {
  DiscoveryTestingModule,
  FixedDiscoveryClient,
  FixedServiceRegistry,
} from '../../libs/discovery/src/testing/index.js';
import { moduleOf, startService } from '../support/nest-apps.js';
import { aProxy } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

describe("in a user's tests", () => {
  it("an editable list takes the place of the app's own configuration, with no network", async () => {
    const proxy = await aProxy((await aRegistry()).url);
    const appModule = moduleOf({ imports: [DiscoveryModule.forRoot({ serviceUrls: [proxy.url] })] });
    const imports = [appModule, DiscoveryTestingModule.forRoot({ billing: ['http://127.0.0.1:81'] })];
    const app = (await Test.createTestingModule({ imports }).compile()).createNestApplication({
      logger: false,
    });
    await app.listen(0, '127.0.0.1');

    const seen: number[][] = [];
    app
      .get(DiscoveryClient)
      .watch('BILLING')
      .subscribe((instances) => seen.push(instances.map(({ port }) => port)));
    app
      .get(FixedDiscoveryClient)
      .setInstances('billing', ['http://127.0.0.1:82', { uri: 'http://127.0.0.1:83', status: 'DOWN' }]);
    await app.get(ServiceRegistry).setStatus('OUT_OF_SERVICE');
    await app.get(ServiceRegistry).updateMetadata({ a: '1' });

    expect(seen).toEqual([[81], [82]]);
    expect(await app.get(DiscoveryClient).getServices()).toEqual(['billing']);
    expect(app.get(FixedServiceRegistry)).toMatchObject({ status: 'OUT_OF_SERVICE', metadata: { a: '1' } });
    await app.close();
    expect(proxy.requests).toEqual([]);
  });

  it('enabled: false finds nothing and sends nothing', async () => {
    const proxy = await aProxy((await aRegistry()).url);
    const { app, discovery, registration } = await startService(proxy.url, 'orders', { enabled: false });
    await registration.register();
    expect(await discovery.getInstances('orders')).toEqual([]);
    await app.close();
    expect(proxy.requests).toEqual([]);
  });
});
