import { describe, expect, it } from '@jest/globals';
import { callsContract } from '../support/calls-contract.js';
import { ROOT, startProgram } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

describe('peers', () => {
  callsContract(async (urls) => `--eureka.client.service-url.defaultZone=${urls.join()}`);
});

it('an app without shutdown hooks reports its last calls when a signal ends it', async () => {
  const { url, wire } = await aRegistry();
  const script = `
    const { NestFactory } = await import('@nestjs/core');
    const { DiscoveryModule, ServiceHttp } = await import('nestjs-rookery');
    const options = { serviceUrls: ['${url}'], drainMs: 0, requireRegistration: true, instance: { appName: 'orders' } };
    const app = await NestFactory.create(DiscoveryModule.forRoot(options), { logger: false });
    await app.listen(0, '127.0.0.1');
    await app.get(ServiceHttp).fetch('http://billing/').catch(() => {});
    process.kill(process.pid, 'SIGTERM');`;
  await startProgram(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT }).ended;
  expect((await wire.json('ext/v1/calls')).edges).toMatchObject([
    { caller: 'orders', count: 1, failed: 1, attempts: 0 },
  ]);
});
