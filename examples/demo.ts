// Runs a registry and a small shop, in which one instance of stock fails. Under a load of quick and slow calls from
// checkout, it replaces the two copies of billing, and then crashes one.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { dashboardUrl, lines, perform, type Service, signal, startService, stopService } from './stage.js';

const PAUSE_MS = 3500;
const MAP = `The shop's calls, with one instance of stock that fails, are at ${dashboardUrl}#/calls`;

async function crash({ child }: Service, name: string): Promise<void> {
  console.log(
    `A crash: ${name} gets kill -9, so it cannot tell the registry, and its running payments fail.`,
  );
  const killedAt = performance.now();
  child.kill('SIGKILL');
  await once(lines, `${name} is gone`, { signal });
  console.log(`The caller noticed the crash after ${((performance.now() - killedAt) / 1000).toFixed(1)} s.`);
}

await perform(async () => {
  const startCopy = async (copy: string): Promise<[string, Service]> => [
    copy,
    await startService('billing', `billing-${copy}-v1`),
  ];
  const copies = await Promise.all(['a', 'b'].map(startCopy));
  await Promise.all([startService('checkout', 'checkout'), startService('shop', 'storefront-1')]);
  console.log(MAP);
  await setTimeout(PAUSE_MS, undefined, { signal });

  console.log('A rolling deploy begins: each copy of billing is replaced by version 2.');
  const replacements: [Service, string][] = [];
  for (const [copy, old] of copies) {
    const name = `billing-${copy}-v2`;
    replacements.push([await startService('billing', name), name]);
    await stopService(old.child);
  }
  console.log('The deploy is done.');
  await setTimeout(PAUSE_MS, undefined, { signal });

  const [victim] = replacements;
  if (victim) await crash(...victim);
  console.log(MAP);
});
