import { Test } from '@nestjs/testing';
import { AppModule, HostsController } from './app.module';

it('resolves under Jest', async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  expect(await module.get(HostsController).hosts('modern')).toHaveLength(1);
  await module.close();
});
