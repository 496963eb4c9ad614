// What Linux knows of a process, so that every server is measured in the same way.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';

export const SERVER_CORE = '0';
export const GENERATOR_CORE = '1';
export const BOTH_CORES = '0,1';
const TICKS_PER_SECOND = 100;

export function pin(pid: number, cores: string): void {
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', cores, `${pid}`]);
}

/** User and system time, with that of threads that have ended. */
export function cpuSeconds(pid: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

/** The time of the living threads whose name matches, to the nanosecond. */
export function threadSeconds(pid: number, name: RegExp = /^/): number {
  let nanoseconds = 0;
  for (const thread of readdirSync(`/proc/${pid}/task`)) {
    const read = (file: string): string => readFileSync(`/proc/${pid}/task/${thread}/${file}`, 'utf8');
    try {
      if (name.test(read('comm'))) nanoseconds += Number.parseInt(read('schedstat'));
    } catch {
      // The thread has just ended.
    }
  }
  return nanoseconds / 1e9;
}

export function residentMb(pid: number): number {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
}

/** The time for which a virtual machine's host has kept its cores waiting, as the mean of the cores. */
export function stolenSeconds(): number {
  const ticks = Number(readFileSync('/proc/stat', 'utf8').split(/\s+/)[8]);
  return ticks / TICKS_PER_SECOND / cpus().length;
}
