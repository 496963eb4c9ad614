import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

const NEST_START_WATCH = /(^|[/ ])nest(\.js)? start (.* )?(--watch|-w)( |$)/;

interface ProcessInfo {
  readonly parentPid: number;
  readonly command: string;
}

/** Whether `node --watch` or `nest start --watch` started this process, and so restarts it at each change. */
export function isInWatchMode(): boolean {
  return process.env.WATCH_REPORT_DEPENDENCIES !== undefined || isWatchedByNestCli();
}

/** The CLI sets no variable. It always passes the flag below, and is the parent or, behind a shell, the grandparent. */
function isWatchedByNestCli(): boolean {
  if (!process.execArgv.includes('--enable-source-maps') || process.platform === 'win32') return false;
  try {
    const parent = describeProcess(process.ppid);
    return isNestWatcher(parent) || isNestWatcher(describeProcess(parent.parentPid));
  } catch {
    // This process has no such ancestor, or is not allowed to read it.
    return false;
  }
}

function isNestWatcher({ command }: ProcessInfo): boolean {
  // The arguments after `--` are the app's own.
  return NEST_START_WATCH.test(command.replace(/ -- .*/s, ''));
}

function describeProcess(pid: number): ProcessInfo {
  if (process.platform === 'linux') {
    return {
      parentPid: Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]),
      command: readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' '),
    };
  }
  const args = ['-ww', '-o', 'ppid=', '-o', 'args=', '-p', String(pid)];
  const line = execFileSync('ps', args, { encoding: 'utf8', stdio: 'pipe' }).trim();
  return { parentPid: Number.parseInt(line), command: line.replace(/^\d+\s+/, '') };
}
