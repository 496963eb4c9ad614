// Takes the resolver and the zone policy through their paces on whichever grpc-js is installed, and prints what it saw.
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

const { DiscoveryTestingModule, FixedDiscoveryClient } = await load('nestjs-rookery/testing');
const { ClientsModule, GrpcMethod, Transport } = microservices;

function moduleOf(metadata) {
  class AppModule {}
  common.Module(metadata)(AppModule);
  return AppModule;
}

/** On port 0, which it learns from its own registration. */
async function startWorker(name) {
  class Worker {
    run() {
      return { by: name };
    }
  }
  common.Controller()(Worker);
  GrpcMethod('Worker', 'Run')(
    Worker.prototype,
    'run',
    Object.getOwnPropertyDescriptor(Worker.prototype, 'run'),
  );
  let port;
  const registrar = { register: async (instance) => void (port = instance.port), deregister: async () => {} };
  const resolver = { watchInstances: async () => {}, watchServices: async () => {} };
  const provider = { connect: () => ({ resolver, registrar }) };
  const discovery = DiscoveryModule.forRoot({ provider, requireRegistration: true, drainMs: 0 });
  const app = await NestFactory.createMicroservice(
    moduleOf({ imports: [discovery], controllers: [Worker] }),
    {
      transport: Transport.GRPC,
      options: { ...PROTO, url: '127.0.0.1:0' },
      logger: false,
    },
  );
  await app.listen();
  return { app, uri: `grpc://127.0.0.1:${port}` };
}

const [a, b] = [await startWorker('a'), await startWorker('b')];
const imports = [
  DiscoveryModule.forRoot({ instance: { zone: 'east' } }),
  DiscoveryTestingModule.forRoot(),
  ClientsModule.registerAsync([
    clientByServiceName({ name: 'WORKER', service: 'worker', transport: Transport.GRPC, options: PROTO }),
  ]),
];
const caller = await NestFactory.createApplicationContext(moduleOf({ imports }), { logger: false });
const worker = caller.get('WORKER').getService('Worker');

async function outcomesOn(instances) {
  if (instances) caller.get(FixedDiscoveryClient).setInstances('worker', instances);
  const outcomes = new Set();
  for (let call = 0; call < 100; call++)
    outcomes.add(
      await firstValueFrom(worker.run({})).then(
        ({ by }) => by,
        ({ details }) => details,
      ),
    );
  return [...outcomes].map(String).sort().join();
}

const seen = {
  atFirst: await outcomesOn([]),
  spread: await outcomesOn([a.uri, b.uri]),
  inZone: await outcomesOn([{ uri: a.uri, zone: 'east' }, b.uri]),
  zoneDown: await a.app.close().then(() => outcomesOn()),
  emptied: await outcomesOn([]),
  back: await outcomesOn([b.uri]),
};
await Promise.all([caller.close(), b.app.close()]);
console.log(JSON.stringify(seen));
