// A hybrid app that registers as "stock", and answers on TCP and gRPC.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GrpcMethod, MessagePattern, Transport } from '@nestjs/microservices';
import { DiscoveryModule } from 'nestjs-rookery';
import { STOCK_PROTO } from '../support/stock-proto.js';

const LEVEL = { count: 12, countedBy: 'stock' };

@Controller()
class StockController {
  @MessagePattern('count')
  overTcp(): object {
    return LEVEL;
  }

  @GrpcMethod('Stock', 'Count')
  overGrpc(): object {
    return LEVEL;
  }
}

const options = {
  serviceUrls: process.argv.slice(2),
  instance: { appName: 'stock' },
  requireRegistration: true,
};

@Module({ imports: [DiscoveryModule.forRoot(options)], controllers: [StockController] })
class StockModule {}

const app = await NestFactory.create(StockModule, { logger: ['error'] });
app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
app.connectMicroservice({ transport: Transport.GRPC, options: { ...STOCK_PROTO, url: '127.0.0.1:0' } });
await app.startAllMicroservices();
await app.listen(0, '127.0.0.1');
console.log('listening');
