// A Nest app on the client's defaults, which registers as "billing" under the given id.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryModule } from 'nestjs-rookery';

const [url = '', instanceId] = process.argv.slice(2);

@Module({
  imports: [DiscoveryModule.forRoot({ serviceUrls: [url], instance: { appName: 'billing', instanceId } })],
})
class ProviderModule {}

const app = await NestFactory.create(ProviderModule, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
console.log('listening');
