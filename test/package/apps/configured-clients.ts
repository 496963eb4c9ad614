// Only compiled: the types of the microservices' entry, against this app's Nest and module system.
import { ConfigModule, ConfigService } from '@nestjs/config';
import { ClientsModule, Transport } from '@nestjs/microservices';
import { clientByServiceName } from 'nestjs-rookery/microservices';

export const clients = ClientsModule.registerAsync([
  clientByServiceName({ name: 'MATH', service: 'math', key: (job) => job.user }),
  clientByServiceName({
    name: 'STOCK',
    transport: Transport.GRPC,
    imports: [ConfigModule],
    inject: [ConfigService],
    useFactory: (config: ConfigService) => ({
      service: config.getOrThrow<string>('STOCK'),
      options: { package: 'stock', protoPath: 'stock.proto' },
    }),
  }),
  // @ts-expect-error Discovery finds the address.
  clientByServiceName({ name: 'MATH', service: 'math', transport: Transport.TCP, options: { port: 4000 } }),
]);
