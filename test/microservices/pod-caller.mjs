// A pod that prints each list of SERVICE. With CALLS, it also calls it over each transport, and prints each outcome.
import { setTimeout } from 'node:timers/promises';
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

const { DiscoveryClient, eureka, ServiceHttp } = await load('nestjs-rookery');
const { kubernetes } = await load('nestjs-rookery/kubernetes');
const { SERVICE: service, REGISTRY, API_URL, CALLS = 0, OPTIONS = '{}' } = process.env;
const { ClientsModule, Transport } = microservices;

const provider = REGISTRY
  ? [eureka({ serviceUrls: [REGISTRY] }), kubernetes()]
  : kubernetes(API_URL && { url: API_URL });
class AppModule {}
common.Module({
  imports: [
    DiscoveryModule.forRoot({ provider, ...JSON.parse(OPTIONS) }),
    ClientsModule.registerAsync([
      clientByServiceName({ name: 'TCP', service }),
      clientByServiceName({ name: 'GRPC', service, transport: Transport.GRPC, options: PROTO }),
    ]),
  ],
})(AppModule);
const app = await NestFactory.createApplicationContext(AppModule);
process.stdin.resume();
app
  .get(DiscoveryClient)
  .watch(service)
  .subscribe((instances) => console.log(`listed ${JSON.stringify(instances)}`));

const grpc = app.get('GRPC').getService('Worker');
const transports = {
  http: async (id) =>
    (await app.get(ServiceHttp).fetch(`http://${service}/?id=${id}`, { method: 'POST' })).json(),
  tcp: (id) => firstValueFrom(app.get('TCP').send('run', { id })),
  grpc: (id) => firstValueFrom(grpc.run({ id })),
};
async function callSteadily(transport, id) {
  for (let calls = 0; calls < Number(CALLS); calls++) {
    const outcome = await transports[transport](id).then(
      ({ by }) => (by ? `${transport} reached ${by}` : `failed ${transport}`),
      (error) => `failed ${transport} ${error.message}`,
    );
    console.log(outcome);
    await setTimeout(30);
  }
}
for (const transport of Object.keys(transports))
  for (const id of ['quick', 'slow']) void callSteadily(transport, id);
