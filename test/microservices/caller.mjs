// Calls the service "tcp" or "grpc" by name until its input ends, and prints each outcome. Then it closes, and prints
// the sockets and timers that are left, even those that would let it end.
import { createHook } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { clientByServiceName, common, DiscoveryModule, microservices, NestFactory, PROTO } from './nest.mjs';

const { TRANSPORT, REGISTRY, CALLERS } = process.env;
const { ClientsModule, Transport } = microservices;
const MAX_CALLS = 50_000;

let isRunning = true;
process.stdin.on('end', () => (isRunning = false)).resume();

const resources = new Map();
const hook = createHook({
  init: (id, type, _, resource) =>
    ['TCPWRAP', 'Timeout'].includes(type) && resources.set(id, `${type} ${resource._onTimeout ?? ''}`),
  destroy: (id) => resources.delete(id),
}).enable();

const client = { name: 'WORKER', service: TRANSPORT };
const settings = TRANSPORT === 'tcp' ? client : { ...client, transport: Transport.GRPC, options: PROTO };
class AppModule {}
common.Module({
  imports: [
    DiscoveryModule.forRoot({ serviceUrls: [REGISTRY], register: false }),
    ClientsModule.registerAsync([clientByServiceName(settings)]),
  ],
})(AppModule);
const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
const proxy = app.get('WORKER');
const worker = TRANSPORT === 'tcp' ? { run: (job) => proxy.send('run', job) } : proxy.getService('Worker');

let calls = 0;
async function callSteadily(_, caller) {
  while (isRunning && calls < MAX_CALLS) {
    const id = `${calls++}${caller < 3 ? '-slow' : ''}`;
    const outcome = await firstValueFrom(worker.run({ id })).then(
      ({ by }) => `answered ${id} by ${by}`,
      (error) => `failed ${id} ${error.message}`,
    );
    console.log(outcome);
    await setTimeout(10);
  }
}
await Promise.all(Array.from({ length: Number(CALLERS) }, callSteadily));
await app.close();

// Sockets take some turns to close, and their hooks to run.
const endsAt = performance.now() + 1500;
while (resources.size > 0 && performance.now() < endsAt) await new Promise(setImmediate);
hook.disable();
console.log(`left ${JSON.stringify([...resources.values()])}`);
