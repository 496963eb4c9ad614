import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { anIssuer } from '../support/issuer.js';
import { freePort, ROOT, run, startProgram } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { requireCommand } from './support/peers.js';

it('promtool accepts the metrics and the alert rules, which use only metrics that exist', async () => {
  requireCommand('promtool', 'Prometheus (Debian: prometheus)');
  const { url } = await aRegistry({
    'eureka.client.service-url.defaultZone': [(await aRegistry()).url],
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': ['127.0.0.9'],
    'rookery.dns.port': 0,
    'rookery.auth.issuers': {
      test: { ...(await anIssuer()).settings, 'jwks-uri': `http://127.0.0.1:${await freePort()}` },
    },
    'spring.security.user.password': 'secret',
  });
  const wire = new Wire(url, { authorization: basicAuthorization('user', 'secret') });
  await wire.register(aRecord('a"\\b', '1'));
  const { text } = await wire.send('GET', '/metrics');
  const check = startProgram('promtool', ['check', 'metrics']);
  check.child.stdin.end(text);
  expect({ ...(await check.ended), output: check.output }).toEqual({ code: 0, signal: null, output: '' });

  const rules = join(ROOT, 'deploy/alerts.yml');
  expect(await run('promtool', ['check', 'rules', rules])).toContain('SUCCESS');
  for (const name of (await readFile(rules, 'utf8')).match(/rookery_\w+/g)!)
    expect(text).toContain(`# TYPE ${name} `);
});

const ALIVE = { ready: '1x120', up: '1x120' };
const UNREACHABLE = { ready: '1x70 stale', up: '1x70 0x50' };
const VANISHED = { ready: '1x70 stale', up: '1x70 stale' };
const REPLACEMENT = { ready: '_x72 1x48', up: '_x72 1x48' };

it.each([
  ['all nodes run', [ALIVE, ALIVE], []],
  ['a node cannot be scraped', [ALIVE, UNREACHABLE], ['RookeryNodeGone', 'RookeryNodesMissing']],
  ["a node's target has vanished", [ALIVE, VANISHED], ['RookeryNodesMissing']],
  ['a node is replaced at another address', [ALIVE, VANISHED, REPLACEMENT], []],
  ['the last node has vanished', [VANISHED], ['RookeryAbsent', 'RookeryNodesMissing']],
])('the right alerts fire when %s', (_case, nodes, alerts) =>
  expectAlerts(
    [
      { series: 'up{job="another",instance="0"}', values: '0x120' },
      ...nodes.flatMap(({ ready, up }, node) => [
        { series: `rookery_ready{job="registry",instance="${node}"}`, values: ready },
        { series: `up{job="registry",instance="${node}"}`, values: up },
      ]),
    ],
    alerts,
  ),
);

it.each([
  ['has instances', '2x120', '0x120', []],
  ['has none that is UP', '2x70 0x50', '0x120', ['RookeryServiceEmpty']],
  ['has had none for a moment', '2x88 0 2x30', '0x120', []],
  ['is gone', '2x70 stale', '0x120', ['RookeryServiceGone']],
  ['was retired over an hour ago', '2x20 stale', '0x120', []],
  ['may be beyond the cap', '2x70 stale', '3x120', ['RookeryServicesOmitted']],
])('the right alerts fire when a service %s', (_case, up, omitted, alerts) =>
  expectAlerts(
    [
      { series: 'rookery_ready{job="registry",instance="0"}', values: '1x120' },
      { series: 'rookery_services_omitted{job="registry",instance="0"}', values: omitted },
      {
        series: 'rookery_service_instances{job="registry",instance="0",service="billing",status="UP"}',
        values: up,
      },
      {
        series: 'rookery_service_instances{job="registry",instance="0",service="orders",status="UP"}',
        values: '1x120',
      },
    ],
    alerts,
  ),
);

const billing = (metric: string, values: string, more = '', node = 0) => ({
  series: `rookery_${metric}{job="registry",instance="${node}",service="billing"${more}}`,
  values,
});
const listed = (values: string, node = 0) => billing('service_instances', values, ',status="UP"', node);
const spared = (values: string) => [
  billing('service_instances', values, ',status="SPARED"'),
  { series: 'rookery_spared_instances{job="registry",instance="0",reason="connection-lost"}', values },
];

it.each([
  ['has just lost its only instance', [listed('1x89 0'), ...spared('_x90 1')], ['RookeryServiceFailing']],
  [
    'has long had only a spared instance',
    [listed('1x70 0x50'), ...spared('_x71 1x50')],
    ['RookeryInstancesSpared', 'RookeryServiceFailing'],
  ],
  [
    'has spared instances beside healthy ones',
    [listed('9x70 3x50'), ...spared('_x71 6x50')],
    ['RookeryInstancesSpared'],
  ],
  [
    'is in doubt at one node only',
    [listed('1x70 0x50'), listed('1x120', 1), ...spared('_x71 1x50')],
    ['RookeryInstancesSpared'],
  ],
  [
    'has been lost for over an hour',
    [listed('1x20 stale'), billing('service_lost', '_x21 1x99')],
    ['RookeryServiceGone'],
  ],
  ['was lost and is dismissed', [listed('1x70 stale'), billing('service_lost', '_x71 1x9 0x40')], []],
])('the right alerts fire when a service %s', (_case, series, alerts) =>
  expectAlerts(
    [
      { series: 'rookery_ready{job="registry",instance="0"}', values: '1x120' },
      { series: 'rookery_services_omitted{job="registry",instance="0"}', values: '0x120' },
      ...series,
    ],
    alerts,
  ),
);

it.each([
  ['answers', '299x120', []],
  ['has not answered for twenty minutes', '100x70 300+60x50', ['RookeryIssuerUnreachable']],
  ['has never answered', 'Inf '.repeat(91).trim(), ['RookeryIssuerUnreachable']],
])('the right alerts fire when an issuer %s', (_case, values, alerts) =>
  expectAlerts(
    [
      { series: 'rookery_ready{job="registry",instance="0"}', values: '1x120' },
      { series: 'rookery_issuer_keys_age_seconds{job="registry",instance="0",issuer="sso"}', values },
    ],
    alerts,
  ),
);

/** After 90 minutes of these series, a sample each minute. */
async function expectAlerts(series: object[], alerts: string[]) {
  requireCommand('promtool', 'Prometheus (Debian: prometheus)');
  const test = {
    interval: '1m',
    input_series: series,
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '90m',
        exp_samples: alerts.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
      },
    ],
  };
  const file = join(await temporaryFolder(), 'test.yml');
  await writeFile(file, JSON.stringify({ rule_files: [join(ROOT, 'deploy/alerts.yml')], tests: [test] }));
  expect(await run('promtool', ['test', 'rules', file])).toContain('SUCCESS');
}
