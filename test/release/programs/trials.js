// A trial has candidates, each with `options` and `env`. The first that is accepted is the one reported.
import { DiscoveryClient, DiscoveryModule, ServiceRegistry } from 'nestjs-rookery';
import { createApp, input, report } from './harness.js';

/** Puts back what JSON cannot carry. */
function revive(_key, value) {
  if (value?.type === 'Buffer') return Buffer.from(value.data);
  if (value?.$returns !== undefined) return () => value.$returns;
  return value?.$adds ? (argument) => ({ ...argument, ...value.$adds }) : value;
}

async function firstAccepted(candidates, outcomeOf) {
  const refusals = [];
  for (const [index, candidate] of candidates.entries()) {
    const { env } = process;
    process.env = { ...env, ...candidate.env };
    try {
      return { index, outcome: await outcomeOf(JSON.parse(JSON.stringify(candidate), revive)) };
    } catch (error) {
      refusals.push(`${error.name}: ${error.message}`);
    } finally {
      process.env = env;
    }
  }
  return { refusals };
}

export async function runTrials(outcomeOf) {
  const results = [];
  for (const candidates of input.trials) results.push(await firstAccepted(candidates, outcomeOf));
  report(results);
}

/** Starts an app on the provider, has it look up `billing`, and closes it. `look` is called while it is registered. */
export async function lifeOn(provider, look = async () => undefined) {
  const app = await createApp([DiscoveryModule.forRoot({ provider, drainMs: 0 })]);
  await app.listen(input.ports.app, '127.0.0.1');
  try {
    await app.get(ServiceRegistry).refresh();
    const instances = await app.get(DiscoveryClient).getInstances('billing');
    return { found: { instances, count: instances.length }, seen: await look() };
  } finally {
    await app.close();
  }
}
