import { setTimeout as pace } from 'node:timers/promises';
import { expect } from '@jest/globals';
import type { DiscoveryOptions } from '../../libs/discovery/src/index.js';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';
import { ROOT, startProgram } from './processes.js';
import type { ProviderSpec } from './providers.js';
import type { Wire } from './wire.js';

export const BILLING_APP = `${ROOT}test/e2e/fixtures/billing-app.js`;

type BillingOptions = Omit<DiscoveryOptions, 'provider'> & { provider?: ProviderSpec[] };

export const billingEnv = (options: BillingOptions, env: Record<string, string | number> = {}) =>
  Object.fromEntries(
    Object.entries({ OPTIONS: JSON.stringify(options), ...env }).map(([key, value]) => [key, `${value}`]),
  );

/** A real process of "billing", once it has tried to register. */
export async function startBilling(options: BillingOptions, env: Record<string, string | number> = {}) {
  const program = startProgram(process.execPath, [BILLING_APP], { env: billingEnv(options, env) });
  const [, port] = await program.printed(/started(?: \d+ on (\d+))?\n/, 40_000);
  return Object.assign(program, { port: Number(port) });
}

/** Cluster workers of "billing" on one port. SIGHUP replaces each in turn. */
export function startBillingWorkers(options: BillingOptions, env: { PORT: number; WORKERS: number }) {
  const primary = startProgram(process.execPath, [BILLING_APP.replace('billing-app', 'cluster-primary')], {
    env: billingEnv(options, env),
  });
  /** The newest workers, once `count` have started in all. */
  const workers = (count: number) =>
    eventually(() => {
      const pids = primary.stdout.match(/(?<=started )\d+/g) ?? [];
      expect(pids).toHaveLength(count);
      return pids.slice(-env.WORKERS).map((pid) => ({ child: { pid: Number(pid) } }));
    }, 40_000);
  return { primary, workers };
}

/** Each of billing's instances, as "port status". */
export async function billingAt(wire: Wire) {
  return (await wire.instances('billing')).map(({ port, status }) => `${port.number} ${status}`).sort();
}

export function expectBilling(wire: Wire, lines: string[], timeoutMs?: number) {
  return eventually(async () => expect(await billingAt(wire)).toEqual(lines.toSorted()), timeoutMs);
}

/** Reads the listing again and again. The function that it returns stops, and gives each state that was seen. */
export function followBilling(wire: Wire) {
  const states = new Set<string>();
  let isRunning = true;
  const reading = (async () => {
    for (let reads = 0; isRunning && reads < 10_000; reads++) {
      await billingAt(wire).then(
        (lines) => states.add(lines.join()),
        () => {},
      );
      await pace(25);
    }
  })();
  const stop = async () => {
    isRunning = false;
    await reading;
    return [...states];
  };
  onCleanup(stop);
  return stop;
}
