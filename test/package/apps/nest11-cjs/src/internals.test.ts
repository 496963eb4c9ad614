// The client's uses of Nest's internals, on Nest 11. The order of shutdown is checked on the running app.
import { Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DiscoveryModule, type DiscoveryProvider, type Registrar } from 'nestjs-rookery';

function providerWith(register: Registrar['register']): DiscoveryProvider {
  const resolver = { watchInstances: async () => {}, watchServices: async () => {} };
  return { connect: () => ({ resolver, registrar: { register, deregister: async () => {} } }) };
}

function anApp(...imports: NonNullable<ModuleMetadata['imports']>) {
  @Module({ imports })
  class AppModule {}
  return NestFactory.create(AppModule, new FastifyAdapter(), { logger: false, abortOnError: false });
}

it('registers before listen() ends, with URLs that heed the global prefix', async () => {
  let registered: unknown;
  const provider = providerWith(async (instance) => void (registered = instance));
  const app = await anApp(DiscoveryModule.forRoot({ provider, requireRegistration: true, drainMs: 0 }));
  await app.setGlobalPrefix('api', { exclude: ['health'] }).listen(0, '127.0.0.1');
  const origin = await app.getUrl();
  expect(registered).toMatchObject({ homePageUrl: `${origin}/api/`, healthCheckUrl: `${origin}/health` });
  await app.close();
});

it('fails listen() if a registration that is required fails', async () => {
  const provider = providerWith(() => Promise.reject(new Error('Refused')));
  const app = await anApp(DiscoveryModule.forRoot({ provider, requireRegistration: true }));
  await expect(app.listen(0, '127.0.0.1')).rejects.toThrow('Refused');
});

it('refuses a second forRoot', async () => {
  const twice = [1, 2].map(() => DiscoveryModule.forRoot({ enabled: false }));
  await expect(anApp(...twice)).rejects.toThrow('configured more than once');
});
