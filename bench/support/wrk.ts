import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { BOTH_CORES, cpuSeconds, GENERATOR_CORE, pin, SERVER_CORE, threadSeconds } from './cores.js';
import { ROOT } from './processes.js';
import { inRounds, median, row, spread } from './report.js';
import type { Request } from './requests.js';
import type { Server } from './servers.js';

const SCRIPT = join(ROOT, 'bench/support/wrk.lua');
const ROUND_SECONDS = 3;
const MAX_WARM_UP_ROUNDS = 100;

/** All that wrk can get a server to do: the same requests over and over, on kept connections. */
export class Flood {
  private readonly file: string;
  private readonly status: number | undefined;
  private answered = 0;

  constructor(
    readonly server: Server,
    requests: readonly Request[],
    private readonly connections: number = 64,
  ) {
    this.file = join(server.cwd, randomUUID());
    this.status = requests[0]?.status;
    writeFileSync(this.file, requests.map((request) => onTheWire(request, server)).join('\u0001'));
  }

  /** Goes on where the last round stopped, and gives the number of replies. */
  async round(): Promise<number> {
    const load = `-t1 -c${this.connections} -d${ROUND_SECONDS} --timeout 60`.split(' ');
    const script = [
      '--script',
      SCRIPT,
      this.server.origin,
      '--',
      this.file,
      `${this.status}`,
      `${this.answered}`,
    ];
    const { stdout } = await promisify(execFile)('taskset', [
      '--cpu-list',
      GENERATOR_CORE,
      'wrk',
      ...load,
      ...script,
    ]);
    const [, right, failed] = /right (\d+) failed (\d+)/.exec(stdout) ?? [];
    if (failed !== '0') throw new Error(`Requests to ${this.server.origin} failed:\n${stdout}`);
    this.answered += Number(right);
    return Number(right);
  }

  async perCpuSecond(): Promise<number> {
    const before = cpuSeconds(this.server.pid);
    const replies = await this.round();
    return replies / (cpuSeconds(this.server.pid) - before);
  }
}

/**
 * Reports the replies for each second of a server's CPU time, and gives the medians. The floods take turns
 * within each round, so that a slow minute of the machine falls on all alike.
 */
export async function sideBySide<Name extends string>(
  work: string,
  floods: Readonly<Record<Name, Flood>>,
): Promise<Record<Name, number>> {
  const contenders = Object.entries<Flood>(floods).map(([name, flood]) => ({
    name,
    flood,
    rates: new Array<number>(),
  }));
  for (const { flood } of contenders) await warmUp([flood]);
  await inRounds(async () => {
    for (const { flood, rates } of contenders) rates.push(await flood.perCpuSecond());
  });
  for (const { name, rates } of contenders) row(`${work} per CPU-second: ${name}`, spread(rates));
  return Object.fromEntries(contenders.map(({ name, rates }) => [name, median(rates)])) as Record<
    Name,
    number
  >;
}

/** A JVM's rate can stand still while it compiles, so it counts as warm once its compilers take under 5% of its time. */
export async function warmUp(floods: readonly Flood[]): Promise<void> {
  const pids = floods.map(({ server }) => server.pid);
  const total = (secondsOf: (pid: number) => number): number =>
    pids.reduce((sum, pid) => sum + secondsOf(pid), 0);
  const compiling = (): number => total((pid) => threadSeconds(pid, /CompilerThre/));

  for (const pid of pids) pin(pid, BOTH_CORES);
  for (let round = 0; ; round++) {
    if (round === MAX_WARM_UP_ROUNDS) throw new Error('The server did not warm up');
    const [compiledBefore, before] = [compiling(), total(cpuSeconds)];
    await Promise.all(floods.map((flood) => flood.round()));
    if (compiling() - compiledBefore < 0.05 * (total(cpuSeconds) - before)) break;
  }
  for (const pid of pids) pin(pid, SERVER_CORE);
}

function onTheWire({ method, path, headers, body = '' }: Request, { origin }: Server): string {
  const all = { host: new URL(origin).host, ...headers, 'content-length': Buffer.byteLength(body) };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`;
}
