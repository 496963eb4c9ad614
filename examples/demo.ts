// Runs a registry and a small shop, in which one instance of stock fails. Under a load of quick and slow calls from
// checkout, it replaces the two copies of billing, crashes one, and then tries to roll out a bad version.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import {
  dashboardUrl,
  lines,
  perform,
  type Service,
  signal,
  startCommand,
  startService,
  stopService,
} from './stage.js';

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

async function rollOutBadVersion(): Promise<void> {
  console.log(
    'Version 3 of billing fails every third call. A pipeline starts its rollout, and then deploys it.',
  );
  let failed = 0;
  lines.on('A call fails', () => (failed += 1));
  const rollout = startCommand('rollout', 'billing', 'version=3');
  const deploy = async (): Promise<void> => {
    // The first line says that the version is at 0%.
    if (rollout.stdout) await once(rollout.stdout, 'data', { signal });
    const env = { EUREKA_INSTANCE_METADATAMAP_VERSION: '3', BILLING_FAILS_EVERY: '3' };
    await startService('billing', 'billing-c-v3', env);
  };
  await Promise.all([once(rollout, 'close', { signal }), deploy()]);
  await setTimeout(PAUSE_MS, undefined, { signal });
  console.log(
    `The rollout ended with exit code ${rollout.exitCode}. By its own count, version 3 failed ${failed} calls.`,
  );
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
  await rollOutBadVersion();
  console.log(MAP);
});
