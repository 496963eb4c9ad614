// A gRPC microservice. It takes any free port, and is listed as "stock" while that is open.
import { NestFactory } from '@nestjs/core';
import { type MicroserviceOptions, Transport } from '@nestjs/microservices';
import { STOCK_PROTO } from '../stock-contract.js';
import { StockModule } from './stock.module.js';

const app = await NestFactory.createMicroservice<MicroserviceOptions>(StockModule, {
  transport: Transport.GRPC,
  options: { ...STOCK_PROTO, url: '127.0.0.1:0' },
  logger: ['warn', 'error'],
});
app.enableShutdownHooks();
await app.listen();
