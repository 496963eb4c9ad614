// A pod that answers with its name over HTTP, TCP and gRPC. A slow job outlasts the drain.
// With REGISTRY, it is an app outside Kubernetes that registers there.
import { setTimeout } from 'node:timers/promises';
import { common, DiscoveryModule, load, microservices, NestFactory, PROTO } from './nest.mjs';

const { kubernetes } = await load('nestjs-rookery/kubernetes');
const { POD_IP: host, POD_NAME, REGISTRY } = process.env;
const { GrpcMethod, MessagePattern, Transport } = microservices;

const work = async ({ id }) => ({ by: await setTimeout(id === 'slow' ? 1800 : 5, POD_NAME) });

class Worker {
  http({ query }) {
    return work(query);
  }
  tcp(job) {
    return work(job);
  }
  grpc(job) {
    return work(job);
  }
}
common.Controller()(Worker);
common.Req()(Worker.prototype, 'http', 0);
const handlers = { http: common.Post(), tcp: MessagePattern('run'), grpc: GrpcMethod('Worker', 'Run') };
for (const [name, handles] of Object.entries(handlers))
  handles(Worker.prototype, name, Object.getOwnPropertyDescriptor(Worker.prototype, name));

const instance = { appName: 'billing', instanceId: POD_NAME, hostName: host, ipAddress: host };
const options = REGISTRY ? { serviceUrls: [REGISTRY], instance } : { provider: kubernetes() };
class AppModule {}
common.Module({ imports: [DiscoveryModule.forRoot(options)], controllers: [Worker] })(AppModule);

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
app.connectMicroservice({ transport: Transport.TCP, options: { host, port: 4000 } });
app.connectMicroservice({ transport: Transport.GRPC, options: { ...PROTO, url: `${host}:5000` } });
await app.startAllMicroservices();
await app.listen(3000, host);
console.log('started');
