// The service "tcp" or "grpc", with the client's defaults. It prints each job that it begins. After SIGWINCH it ends none.
import { setTimeout } from 'node:timers/promises';
import { common, DiscoveryModule, microservices, NestFactory, PROTO } from './nest.mjs';

const { TRANSPORT, REGISTRY, PORT = 0, HOOKS } = process.env;
const { GrpcMethod, MessagePattern, Transport } = microservices;

let isStuck = false;
process.on('SIGWINCH', () => (isStuck = true));

class Worker {
  async run({ id }) {
    console.log(`${isStuck ? 'holds' : 'runs'} ${id}`);
    // A slow job outlasts the drain.
    await setTimeout(isStuck ? 60_000 : id.endsWith('slow') ? 1800 : 5);
    return { by: `${process.pid}` };
  }
}
common.Controller()(Worker);
const handles = TRANSPORT === 'tcp' ? MessagePattern('run') : GrpcMethod('Worker', 'Run');
handles(Worker.prototype, 'run', Object.getOwnPropertyDescriptor(Worker.prototype, 'run'));

class AppModule {}
const options = { serviceUrls: [REGISTRY], instance: { appName: TRANSPORT }, requireRegistration: true };
common.Module({ imports: [DiscoveryModule.forRoot(options)], controllers: [Worker] })(AppModule);

const server =
  TRANSPORT === 'tcp'
    ? { transport: Transport.TCP, options: { host: '127.0.0.1', port: Number(PORT) } }
    : { transport: Transport.GRPC, options: { ...PROTO, url: `127.0.0.1:${PORT}` } };
const app = await NestFactory.createMicroservice(AppModule, { ...server, logger: ['error', 'warn'] });
if (HOOKS) app.enableShutdownHooks();
await app.listen();
console.log(`started ${process.pid}`);
