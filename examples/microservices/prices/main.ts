// A TCP microservice. It takes any free port, and is listed as "prices" while that is open.
import { NestFactory } from '@nestjs/core';
import { type MicroserviceOptions, Transport } from '@nestjs/microservices';
import { PricesModule } from './prices.module.js';

const app = await NestFactory.createMicroservice<MicroserviceOptions>(PricesModule, {
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port: 0 },
  logger: ['warn', 'error'],
});
app.enableShutdownHooks();
await app.listen();
