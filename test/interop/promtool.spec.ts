import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { ROOT, run, startProgram } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { requireCommand } from './support/peers.js';

it('promtool accepts the metrics and the alert rules, which use only metrics that exist', async () => {
  requireCommand('promtool', 'Prometheus (Debian: prometheus)');
  const { wire } = await aRegistry({ 'eureka.client.service-url.defaultZone': [(await aRegistry()).url] });
  await wire.register(aRecord('a', '1'));
  const { text } = await wire.send('GET', '/metrics');
  const check = startProgram('promtool', ['check', 'metrics']);
  check.child.stdin.end(text);
  expect({ ...(await check.ended), output: check.output }).toEqual({ code: 0, signal: null, output: '' });

  const rules = join(ROOT, 'deploy/alerts.yml');
  expect(await run('promtool', ['check', 'rules', rules])).toContain('SUCCESS');
  for (const name of (await readFile(rules, 'utf8')).match(/rookery_\w+/g)!)
    expect(text).toContain(`# TYPE ${name} `);
});
