import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { decode, encode } from 'dns-packet';
import { fillCatalog, startConsul } from './support/consul.js';
import { threadSeconds } from './support/cores.js';
import { FLEET, INSTANCES_PER_SERVICE } from './support/fleet.js';
import { times } from './support/load.js';
import { inTurns, verdict } from './support/report.js';
import { populate } from './support/requests.js';
import { freePort, startRookery } from './support/servers.js';

const FLOOD_MS = 5000;
const IN_FLIGHT = 32;
const EDNS_BYTES = 4096;

interface Contender {
  readonly pid: number;
  readonly port: number;
  readonly domain: string;
}

/** Asks for each service in turn. An answer that lacks an instance, or a query that is lost, fails the run. */
async function answersPerCpuSecond({ pid, port, domain }: Contender, type: 'A' | 'SRV'): Promise<number> {
  const edns = { type: 'OPT', name: '.', udpPayloadSize: EDNS_BYTES } as never;
  const queries = times(FLEET / INSTANCES_PER_SERVICE, (id) =>
    encode({ id, questions: [{ type, name: `service-${id}.service.${domain}` }], additionals: [edns] }),
  );
  const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 20 });
  socket.bind(0, '127.0.0.1', () => socket.connect(port, '127.0.0.1'));
  await once(socket, 'connect');
  const [end, before] = [performance.now() + FLOOD_MS, threadSeconds(pid)];
  let [asked, answered] = [0, 0];
  const ask = (): void => socket.send(queries[asked++ % queries.length] ?? '');
  socket.on('message', (reply) => {
    if (reply.readUInt16BE(6) !== INSTANCES_PER_SERVICE)
      throw new Error(`An answer is not whole: ${JSON.stringify(decode(reply))}`);
    answered += 1;
    if (performance.now() < end) ask();
  });
  times(IN_FLIGHT, ask);
  await sleep(FLOOD_MS + 300);
  socket.close();
  if (answered !== asked) throw new Error(`${asked - answered} queries were not answered`);
  return answered / (threadSeconds(pid) - before);
}

async function consulWith(useCache: boolean): Promise<Contender> {
  const { origin, pid, dnsPort } = await startConsul([
    '-dev',
    '-hcl',
    `dns_config { use_cache = ${useCache} }`,
  ]);
  await fillCatalog(origin);
  return { pid, port: dnsPort, domain: 'consul' };
}

export async function dnsAnswers(): Promise<void> {
  const port = await freePort();
  const rookery = await startRookery({ 'rookery.dns.port': port, 'rookery.dns.max-udp-bytes': EDNS_BYTES });
  await populate([rookery.origin], FLEET);
  const contenders = {
    Rookery: { pid: rookery.pid, port, domain: 'rookery' },
    Consul: await consulWith(false),
    'Consul with its cache': await consulWith(true),
  };
  for (const type of ['A', 'SRV'] as const) {
    const measure = (contender: Contender): Promise<number> => answersPerCpuSecond(contender, type);
    for (const contender of Object.values(contenders)) await measure(contender);
    const { Rookery, ...consuls } = await inTurns(`${type} answers per CPU-second`, contenders, measure);
    verdict(
      `${type}, beside the quicker Consul`,
      Rookery / Math.max(...Object.values(consuls)),
      'at least',
      2,
    );
  }
}
