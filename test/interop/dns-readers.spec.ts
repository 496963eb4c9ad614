import { readFileSync } from 'node:fs';
import { setTimeout as pace } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { startBilling } from '../support/billing.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort, ROOT, run } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import { startHaproxy } from './support/haproxy.js';
import { runNginx } from './support/nginx.js';
import { requireCommand } from './support/peers.js';

const MANUAL = readFileSync(`${ROOT}docs/dns.md`, 'utf8');
const MAX_CALLS = 20_000;

/** The manual's configuration, on these ports. */
function fromManual(language: string, ports: { dns: number; proxy: number; app: number }) {
  return new RegExp(`\`\`\`${language}\n([^\`]+)`)
    .exec(MANUAL)![1]!
    .replace(':8600', `:${ports.dns}`)
    .replace(':8000', `:${ports.proxy}`)
    .replace(':3000', `:${ports.app}`);
}

/** POSTs, which neither proxy repeats once it has sent them. */
function callsThrough(port: number) {
  const [answers, failures]: string[][] = [[], []];
  const call = async () => {
    const response = await fetch(`http://127.0.0.1:${port}/`, { method: 'POST' });
    const text = await response.text();
    if (!response.ok) throw new Error(`${response.status} ${text}`);
    answers!.push(text);
  };
  let isRunning = true;
  const running = (async () => {
    await eventually(call);
    for (let calls = 0; isRunning && calls < MAX_CALLS; calls++) {
      await call().catch((error) => failures!.push(String(error)));
      await pace(10);
    }
    return failures;
  })();
  const stop = () => ((isRunning = false), running);
  onCleanup(stop);
  return { answers: answers!, stop };
}

it('HAProxy and nginx route by our DNS through a rolling deploy with no failed request, and dig agrees', async () => {
  requireCommand('dig', 'dig (Debian: bind9-dnsutils)');
  const [dns, app, haproxy, nginx] = [await freePort(), await freePort(), await freePort(), await freePort()];
  const { url } = await aRegistry({ 'rookery.dns.port': dns });
  const start = (HOST: string) =>
    startBilling(
      { serviceUrls: [url], drainMs: 3000, instance: { ipAddress: HOST } },
      { HOST, PORT: app, HOOKS: 1 },
    );
  const dig = async (...query: string[]) =>
    (await run('dig', ['@127.0.0.1', '-p', `${dns}`, '+short', ...query])).trim().split('\n').sort();

  const old = await Promise.all(['127.0.0.2', '127.0.0.3'].map(start));
  await startHaproxy(fromManual('haproxy', { dns, app, proxy: haproxy }));
  // With no second try, so that a call to an instance that has gone shows.
  await runNginx(`proxy_next_upstream off; ${fromManual('nginx', { dns, app, proxy: nginx })}`);
  const loads = [haproxy, nginx].map(callsThrough);
  const expectReached = ({ child }: (typeof old)[number]) =>
    eventually(() => {
      for (const { answers } of loads) expect(answers).toContain(`${child.pid}`);
    });
  await Promise.all(old.map(expectReached));
  expect(await dig('billing.service.rookery')).toEqual(['127.0.0.2', '127.0.0.3']);

  for (const [index, leaving] of old.entries()) {
    await expectReached(await start(`127.0.0.${4 + index}`));
    await leaving.stop();
    const counts = loads.map(({ answers }) => answers.length);
    await eventually(() =>
      loads.forEach(({ answers }, load) => expect(answers.length).toBeGreaterThan(counts[load]! + 20)),
    );
  }
  expect(await Promise.all(loads.map(({ stop }) => stop()))).toEqual([[], []]);

  for (const transport of ['+notcp', '+tcp']) {
    expect(await dig(transport, 'billing.service.rookery')).toEqual(['127.0.0.4', '127.0.0.5']);
    expect(await dig(transport, 'SRV', '_billing._tcp.service.rookery')).toEqual(
      ['7f000004', '7f000005'].map((label) => `1 1 ${app} ${label}.addr.rookery.`),
    );
  }
  expect(await dig('7f000004.addr.rookery')).toEqual(['127.0.0.4']);
}, 120_000);
