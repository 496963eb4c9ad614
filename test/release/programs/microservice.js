// A hybrid app that answers over TCP and gRPC as docs/microservices.md describes. Its routes call such a service by name.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Controller, Module } from '@nestjs/common';
import { ClientsModule, GrpcMethod, MessagePattern, Transport } from '@nestjs/microservices';
import { DiscoveryModule } from 'nestjs-rookery';
import { clientByServiceName } from 'nestjs-rookery/microservices';
import { firstValueFrom } from 'rxjs';
import { createApp, input } from './harness.js';

const PROTO = {
  package: 'release',
  protoPath: fileURLToPath(new URL('microservice.proto', import.meta.url)),
};

class Handlers {
  pid() {
    return { pid: process.pid };
  }

  /** It runs until the test sends the signal. */
  async slow() {
    const released = once(process, 'SIGUSR2');
    console.log('A slow call is running');
    await released;
    return this.pid();
  }

  grpcPid() {
    return this.pid();
  }
}
const decorators = {
  pid: MessagePattern('pid'),
  slow: MessagePattern('slow'),
  grpcPid: GrpcMethod('Process', 'Pid'),
};
for (const [method, decorate] of Object.entries(decorators))
  decorate(Handlers.prototype, method, Object.getOwnPropertyDescriptor(Handlers.prototype, method));
Controller()(Handlers);
class HandlersModule {}
Module({ controllers: [Handlers] })(HandlersModule);

const CLIENTS = {
  tcp: { service: 'prices', timeoutMs: 60_000, connectTimeoutMs: 10_000 },
  canary: { useFactory: () => ({ service: 'prices', metadata: { version: '2' } }) },
  absent: { service: 'absent' },
  grpc: { service: 'prices', transport: Transport.GRPC, options: PROTO },
};
const app = await createApp([
  HandlersModule,
  DiscoveryModule.forRoot(input.options),
  ClientsModule.registerAsync(
    Object.entries(CLIENTS).map(([name, client]) => clientByServiceName({ name, ...client })),
  ),
]);

const call = (client, pattern) =>
  client === 'grpc' ? app.get(client).getService('Process').pid({}) : app.get(client).send(pattern, {});
app.use(async ({ path }, response) => {
  const [, client, pattern] = path.split('/');
  response.json(
    await firstValueFrom(call(client, pattern)).catch((error) => ({ error: error.name ?? error })),
  );
});

app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
app.connectMicroservice({
  transport: Transport.GRPC,
  options: { ...PROTO, url: `127.0.0.1:${input.grpcPort}` },
});
await app.startAllMicroservices();
await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.log(`Serving at ${await app.getUrl()}`);
