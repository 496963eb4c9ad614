import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { eventually } from './eventually.js';
import { type Program, startProgram } from './processes.js';
import { aRegistry } from './registry.js';

const CALLERS = 9;

type Env = Record<string, string>;

const idsIn = (output: string, verbs: string) =>
  [...output.matchAll(new RegExp(`^(?:${verbs}) (\\S+)`, 'gm'))].map(([, id]) => id!);

/** The jobs that these workers have begun. */
export const jobsOf = (workers: Program[]) => workers.flatMap(({ stdout }) => idsIn(stdout, 'runs|holds'));

/** `folder` has the programs of test/microservices. */
export function startSteadyCaller(folder: string, env: Env) {
  const caller = startProgram(process.execPath, [join(folder, 'caller.mjs')], {
    env: { ...env, CALLERS: `${CALLERS}` },
  });
  /** Waits until each of these processes has answered some more calls. */
  const reach = (pids: (number | undefined)[]) => {
    const from = caller.stdout.length;
    const answersOf = (pid?: number) => caller.stdout.slice(from).split(` by ${pid}\n`).length - 1;
    return eventually(() => expect(Math.min(...pids.map(answersOf))).toBeGreaterThan(4), 40_000);
  };
  const close = async () => {
    caller.child.stdin.end();
    await caller.printed(/^left .*\n/m);
    expect(await caller.ended).toEqual({ code: 0, signal: null });
    return caller.stdout.match(/^left (.*)/m)![1];
  };
  const failures = () => caller.stdout.match(/^failed .*/gm) ?? [];
  return { reach, close, failures, answered: () => idsIn(caller.stdout, 'answered') };
}

/** What calls by name promise between real processes, with the packages that `folder` resolves. */
export function microserviceContract(folder: () => string, loading: Env) {
  it.each(['tcp', 'grpc'])(
    'over %s, a rolling deploy fails no call, kill -9 fails only those that run, and closing leaves nothing',
    async (TRANSPORT) => {
      const { url, wire } = await aRegistry();
      const env = { ...loading, TRANSPORT, REGISTRY: url };
      const startWorker = async (HOOKS: string) => {
        const worker = startProgram(process.execPath, [join(folder(), 'worker.mjs')], {
          env: { ...env, HOOKS },
        });
        await worker.printed(/started/, 60_000);
        return worker;
      };
      const pidsOf = (workers: Program[]) => workers.map(({ child }) => child.pid);
      const old = await Promise.all(['on', '', 'on'].map(startWorker));
      const caller = startSteadyCaller(folder(), env);
      await caller.reach(pidsOf(old));

      const fresh: Program[] = [];
      for (const leaving of old) {
        fresh.push(await startWorker('on'));
        await caller.reach(pidsOf(fresh));
        await leaving.stop();
        expect(leaving.output).not.toMatch(/WARN|ERROR/);
      }
      expect(await caller.close()).toBe('[]');
      expect(caller.failures()).toEqual([]);
      expect(jobsOf([...old, ...fresh]).sort()).toEqual(caller.answered().sort());
      expect(await wire.instances()).toHaveLength(3);

      const [victim, ...survivors] = fresh as [Program, Program, Program];
      for (const worker of fresh) worker.stdout = '';
      const witness = startSteadyCaller(folder(), env);
      await witness.reach(pidsOf(fresh));
      victim.child.kill('SIGWINCH');
      await victim.printed(/holds/);
      await victim.stop('SIGKILL');
      await witness.reach(pidsOf(survivors));
      await witness.close();

      // Each caller has one call at a time. One that was on its way to the victim is not among its jobs.
      const failed = idsIn(witness.failures().join('\n'), 'failed');
      expect(failed.length).toBeLessThanOrEqual(CALLERS);
      expect(failed).toEqual(expect.arrayContaining(idsIn(victim.stdout, 'holds')));
      expect(jobsOf(survivors).filter((id) => failed.includes(id))).toEqual([]);
      const jobs = jobsOf(fresh).filter((id) => !failed.includes(id));
      expect(jobs.sort()).toEqual(witness.answered().sort());
    },
    180_000,
  );
}
