import {
  type ClientGrpc,
  type ClientProxy,
  ClientProxyFactory,
  ClientsModule,
  Transport,
} from '@nestjs/microservices';
import { DiscoveryClient } from 'nestjs-rookery';
import { clientByServiceName } from 'nestjs-rookery/microservices';
import { firstValueFrom, type Observable } from 'rxjs';
import { GENERATOR_CORE, pin, SERVER_CORE } from './support/cores.js';
import { callFor } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { program, start } from './support/processes.js';
import { inRounds, median, row, spread, verdict } from './support/report.js';
import { startRookery } from './support/servers.js';
import { STOCK_PROTO } from './support/stock-proto.js';

const [TURNS, TURN_MS, CALLERS] = [25, 200, 32];
const ITEM = { name: 'tea' };

type Call = () => Observable<unknown>;

function overTcp(client: ClientProxy): Call {
  return () => client.send('count', ITEM);
}

function overGrpc(client: ClientGrpc): Call {
  const stock = client.getService<{ count(item: object): Observable<unknown> }>('Stock');
  return () => stock.count(ITEM);
}

/** Turns are short, so that the machine's moods touch both alike. */
async function compareRates(transport: string, byName: Call, byAddress: Call): Promise<void> {
  const rateOf = async (call: Call): Promise<number> => {
    const startedAt = performance.now();
    const calls = await callFor(TURN_MS, CALLERS, () => firstValueFrom(call()));
    return (1000 * calls) / (performance.now() - startedAt);
  };
  const measure = async (): Promise<{ named: number; stock: number }> => {
    const rates = { named: 0, stock: 0 };
    for (let turn = 0; turn < TURNS; turn++) {
      rates.named += (await rateOf(byName)) / TURNS;
      rates.stock += (await rateOf(byAddress)) / TURNS;
    }
    return rates;
  };
  await measure();
  const rounds = await inRounds(measure);
  const ratios = rounds.map(({ named, stock }) => named / stock);
  row(`${transport} calls a second, by name`, spread(rounds.map(({ named }) => named)));
  row(`${transport} calls a second, Nest's client to the address`, spread(rounds.map(({ stock }) => stock)));
  row(`${transport}, by name / by address`, spread(ratios));
  verdict(`${transport}, by name / by address`, median(ratios), 'at least', 0.95);
}

/** The same instance on one core, and its caller on the other. */
export async function microservicesByName(): Promise<void> {
  const url = `${(await startRookery()).origin}/eureka`;
  const provider = await start(process.execPath, [program('microservices'), url], /listening/);
  pin(provider.pid, SERVER_CORE);
  pin(process.pid, GENERATOR_CORE);
  const clients = ClientsModule.registerAsync([
    clientByServiceName({ name: 'TCP', service: 'stock' }),
    clientByServiceName({ name: 'GRPC', service: 'stock', transport: Transport.GRPC, options: STOCK_PROTO }),
  ]);
  const app = await startCaller(url, {}, [clients]);
  const [instance] = await app.get(DiscoveryClient).getInstances('stock');
  const { tcp_port: tcpPort, gRPC_port: grpcPort } = instance?.metadata ?? {};
  const tcp = ClientProxyFactory.create({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: Number(tcpPort) },
  });
  const grpc = ClientProxyFactory.create({
    transport: Transport.GRPC,
    options: { ...STOCK_PROTO, url: `127.0.0.1:${grpcPort}` },
  });

  await compareRates('TCP', overTcp(app.get('TCP')), overTcp(tcp));
  await compareRates('gRPC', overGrpc(app.get('GRPC')), overGrpc(grpc));
  grpc.close();
  await Promise.all([app.close(), tcp.close()]);
}
