// A pod that a test drives from outside its network. Each line of its input is `[id, command, ...arguments]`.
// With PORT it answers `/hello`, and with TRANSPORT it has a client for "worker".
import { createInterface } from 'node:readline';
import { firstValueFrom } from 'rxjs';
import {
  clientByServiceName,
  common,
  DiscoveryModule,
  load,
  microservices,
  NestFactory,
  PROTO,
} from './nest.mjs';

const { DiscoveryClient, ServiceHttp } = await load('nestjs-rookery');
const { kubernetes } = await load('nestjs-rookery/kubernetes');
const { POD_IP, PORT, TRANSPORT, OPTIONS } = process.env;
const { ClientsModule, Transport } = microservices;

class Greeter {
  hello() {
    return `Hello from Nest on ${PORT}`;
  }
}
common.Controller()(Greeter);
common.Get('hello')(Greeter.prototype, 'hello', Object.getOwnPropertyDescriptor(Greeter.prototype, 'hello'));

const overGrpc = TRANSPORT === 'grpc' && { transport: Transport.GRPC, options: PROTO };
const clients = TRANSPORT ? [clientByServiceName({ name: 'WORKER', service: 'worker', ...overGrpc })] : [];
class AppModule {}
common.Module({
  imports: [
    DiscoveryModule.forRoot({ provider: kubernetes(), drainMs: 0, ...JSON.parse(OPTIONS) }),
    ClientsModule.registerAsync(clients),
  ],
  controllers: [Greeter],
})(AppModule);
const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
await (PORT ? app.listen(PORT, POD_IP) : app.init());

const commands = {
  getInstances: (service) => app.get(DiscoveryClient).getInstances(service),
  getServices: () => app.get(DiscoveryClient).getServices(),
  async fetch(url, init) {
    const response = await app.get(ServiceHttp).fetch(url, init);
    return { status: response.status, body: await response.text() };
  },
  async run() {
    const [client, job] = [app.get('WORKER'), { id: 'job' }];
    return (await firstValueFrom(overGrpc ? client.getService('Worker').run(job) : client.send('run', job)))
      .by;
  },
};
createInterface({ input: process.stdin }).on('line', (line) => {
  const [id, command, ...args] = JSON.parse(line);
  const answer = (outcome) => console.log(`answer ${JSON.stringify({ id, ...outcome })}`);
  commands[command](...args).then(
    (result) => answer({ result }),
    (error) => answer({ error: error.message }),
  );
});
console.log('started');
