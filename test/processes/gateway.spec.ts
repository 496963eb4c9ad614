import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { expectGatewayToWork, startGateway } from '../support/gateway-contract.js';
import { ROOT } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import { startProvider } from '../support/steady-calls.js';

const FOLDER = `${ROOT}test/microservices`;
const CALLERS_OF_METHOD = 3;
const MAX_CALLS = 50_000;

describe.each(['express', 'fastify'])('a gateway on %s', (PLATFORM) => {
  it('forwards, traces and reports, and stops with streams open', () =>
    expectGatewayToWork(FOLDER, { PLATFORM }));

  it('fails no GET when one of two instances is killed under load, and no POST that had not been sent', async () => {
    const { url } = await aRegistry();
    const providers = [startProvider(url), startProvider(url)];
    const { origin } = await startGateway(FOLDER, { PLATFORM, REGISTRY: url });
    const results: { method: string; id: number; status: number; by: string }[] = [];
    let [calls, isRunning] = [0, false];
    const caller = async (method: string) => {
      while (isRunning && calls < MAX_CALLS) {
        const id = calls++;
        const reply = await fetch(`${origin}/api?id=${id}`, {
          method,
          body: method === 'POST' ? 'a' : undefined,
        });
        results.push({ method, id, status: reply.status, by: await reply.text() });
      }
    };
    const answersOf = (index: number) =>
      results.filter(({ by }) => by === `${providers[index]!.child.pid}`).length;

    await eventually(async () => expect((await fetch(`${origin}/api`)).status).toBe(200), 40_000);
    isRunning = true;
    const callers = ['GET', 'POST'].flatMap((method) =>
      Array.from({ length: CALLERS_OF_METHOD }, () => caller(method)),
    );
    await eventually(() => expect(Math.min(answersOf(0), answersOf(1))).toBeGreaterThan(100), 40_000);
    await providers[0]!.stop('SIGKILL');
    const [firstAfterDeath, answered] = [calls, answersOf(1)];
    await eventually(() => expect(answersOf(1)).toBeGreaterThan(answered + 300), 40_000);
    isRunning = false;
    await Promise.all(callers);

    // A POST that was on its way as the instance died may have run, so it gets 502 and is not repeated.
    const failed = results.filter(({ status }) => status >= 300);
    expect(
      failed.filter(({ method, id, status }) => method === 'GET' || id >= firstAfterDeath || status !== 502),
    ).toEqual([]);
    const handled = providers.flatMap(({ stdout }) => stdout.match(/^handled \d+$/gm) ?? []);
    expect(new Set(handled).size).toBe(handled.length);
  });
});
