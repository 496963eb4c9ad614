import { Module } from '@nestjs/common';
import { ClientsModule, Transport } from '@nestjs/microservices';
import { DiscoveryModule } from 'nestjs-rookery';
import { clientByServiceName } from 'nestjs-rookery/microservices';
import { STOCK_PROTO } from '../stock-contract.js';
import { ItemsController } from './items.controller.js';

@Module({
  imports: [
    DiscoveryModule.forRoot({ instance: { appName: 'gateway' } }),
    ClientsModule.registerAsync([
      clientByServiceName({ name: 'PRICES', service: 'prices', transport: Transport.TCP }),
      clientByServiceName({
        name: 'STOCK',
        service: 'stock',
        transport: Transport.GRPC,
        options: STOCK_PROTO,
      }),
    ]),
  ],
  controllers: [ItemsController],
})
export class GatewayModule {}
