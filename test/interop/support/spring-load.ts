import { setTimeout as pace } from 'node:timers/promises';
import { expect } from '@jest/globals';
import { onCleanup } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { ROOT, startProgram } from '../../support/processes.js';
import type { Client } from './spring-apps.js';

const LONGEST_PAUSE_MS = 200;
const MAX_CALLS = 10_000;
/** Longer than a provider's drain, so that a stop has to wait for running requests too. */
const SLOW_MS = 2000;

/** A Nest process that provides "billing" as the Spring apps do. */
export async function startNestBilling(serviceUrls: string[]) {
  const program = startProgram(process.execPath, ['test/interop/fixtures/billing-app.js', ...serviceUrls], {
    cwd: ROOT,
  });
  const [, port] = await program.printed(/started on (\d+)\n/, 40_000);
  return Object.assign(program, { port: Number(port) });
}

/** Has each client POST to "billing" until `stop`, with one quick call and two slow ones under way at a time. */
export function steadyPosts(clients: Client[]) {
  const tallies = clients.map((client) => ({ client, answers: [] as string[], failures: [] as string[] }));
  let isRunning = true;

  const loops = tallies.flatMap(({ client, answers, failures }) =>
    [0, SLOW_MS, SLOW_MS].map(async (ms) => {
      for (let calls = 0; isRunning && calls < MAX_CALLS; calls++) {
        // A call that fails at once takes its time too, or failures would count for more than answers.
        await Promise.all([
          client.call({ method: 'POST', ms }).then(
            (answer) => answers.push(answer),
            (error) => failures.push(`${new Date().toISOString()} ${String(error)}`),
          ),
          // An app's clients share one round robin. In step, each would keep to its half of the providers.
          pace(ms + Math.random() * LONGEST_PAUSE_MS),
        ]);
      }
    }),
  );
  const stop = async () => {
    isRunning = false;
    await Promise.all(loops);
    return {
      calls: tallies.reduce((sum, { answers, failures }) => sum + answers.length + failures.length, 0),
      failures: tallies.flatMap(({ failures }) => failures),
    };
  };
  onCleanup(stop);

  /** Waits until each client has had `count` more answers from each of `providers`. */
  const reach = (providers: { port: number }[], count = 1) =>
    Promise.all(
      tallies.map(({ client, answers, failures }) => {
        const from = answers.length;
        const isShort = (port: number) =>
          answers.slice(from).filter((one) => one === `${port}`).length < count;
        return eventually(() => {
          const unreached = providers.map(({ port }) => port).filter(isShort);
          expect(
            unreached.map((port) => `${client.name} to ${port}, last failure: ${failures.at(-1)}`),
          ).toEqual([]);
        }, 60_000);
      }),
    );
  return { stop, reach };
}
