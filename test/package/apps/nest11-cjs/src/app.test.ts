import { Test } from '@nestjs/testing';
import { DiscoveryTestingModule } from 'nestjs-rookery/testing';
import { AppModule, HostsController } from './app.module';

it('resolves under Jest', async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  expect(await module.get(HostsController).hosts('modern')).toHaveLength(1);
  await module.close();
});

it('resolves from a fixed list', async () => {
  const imports = [AppModule, DiscoveryTestingModule.forRoot({ billing: ['http://127.0.0.1:1'] })];
  const module = await Test.createTestingModule({ imports }).compile();
  expect(await module.get(HostsController).hosts('billing')).toEqual(['http://127.0.0.1:1']);
  await module.close();
});
