import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { BOTH_CORES, cpuSeconds, GENERATOR_CORE, pin, SERVER_CORE, threadSeconds } from './cores.js';
import { ROOT } from './processes.js';
import { roundSeconds } from './pace.js';
import { compare } from './report.js';
import { onTheWire, type Request } from './requests.js';
import type { Server } from './servers.js';

const SCRIPT = join(ROOT, 'bench/support/wrk.lua');
const WARM_UP_SECONDS = 3;
const MAX_WARM_UPS = 100;

/**
 * Turns are short, so that a slow spell of the machine falls on all servers alike. Those of fetches are
 * longer, or the replies that the end of a turn cuts off would count against a slow server.
 */
const OF_WRITES = { connections: 64, turnSeconds: 1 };
const OF_FETCHES = { connections: 16, turnSeconds: 3 };

/** All that wrk can get a server to do: the same requests over and over, on kept connections. */
export class Flood {
  private readonly file: string;
  private readonly status: number | undefined;
  private readonly connections: number;
  private answered = 0;

  readonly turnSeconds: number;

  constructor(
    readonly server: Server,
    requests: readonly Request[],
    connections?: number,
  ) {
    const shape = requests[0]?.method === 'GET' ? OF_FETCHES : OF_WRITES;
    this.connections = connections ?? shape.connections;
    this.turnSeconds = shape.turnSeconds;
    this.file = join(server.cwd, randomUUID());
    this.status = requests[0]?.status;
    const { host } = new URL(server.origin);
    writeFileSync(this.file, requests.map((request) => onTheWire(request, host)).join('\u0001'));
  }

  /** Goes on where the last run stopped, and gives the number of replies. */
  async run(seconds: number): Promise<number> {
    const load = `-t1 -c${this.connections} -d${seconds} --timeout 60`.split(' ');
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
}

/** The floods take turns. Gives the replies of each for a second of its server's CPU time. */
async function round(floods: readonly Flood[]): Promise<number[]> {
  const turnSeconds = Math.max(...floods.map((flood) => flood.turnSeconds));
  const tallies = floods.map((flood) => ({ flood, replies: 0, seconds: 0 }));
  for (let elapsed = 0; elapsed < roundSeconds(); elapsed += turnSeconds) {
    for (const tally of tallies) {
      const { flood } = tally;
      const before = cpuSeconds(flood.server.pid);
      tally.replies += await flood.run(turnSeconds);
      tally.seconds += cpuSeconds(flood.server.pid) - before;
    }
  }
  return tallies.map(({ replies, seconds }) => replies / seconds);
}

/** Reports the replies for each second of a server's CPU time, and gives the medians. */
export async function sideBySide<Name extends string>(
  work: string,
  floods: Readonly<Record<Name, Flood>>,
): Promise<Record<Name, number>> {
  for (const flood of Object.values<Flood>(floods)) await warmUp([flood]);
  return compare(`${work} per CPU-second`, floods, round);
}

/** A JVM's rate can stand still while it compiles, so it counts as warm once its compilers take under 5% of its time. */
export async function warmUp(floods: readonly Flood[]): Promise<void> {
  const pids = floods.map(({ server }) => server.pid);
  const total = (secondsOf: (pid: number) => number): number =>
    pids.reduce((sum, pid) => sum + secondsOf(pid), 0);
  const compiling = (): number => total((pid) => threadSeconds(pid, /CompilerThre/));

  for (const pid of pids) pin(pid, BOTH_CORES);
  for (let attempt = 0; ; attempt++) {
    if (attempt === MAX_WARM_UPS) throw new Error('The server did not warm up');
    const [compiledBefore, before] = [compiling(), total(cpuSeconds)];
    await Promise.all(floods.map((flood) => flood.run(WARM_UP_SECONDS)));
    if (compiling() - compiledBefore < 0.05 * (total(cpuSeconds) - before)) break;
  }
  for (const pid of pids) pin(pid, SERVER_CORE);
}
