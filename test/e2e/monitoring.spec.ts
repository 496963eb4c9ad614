import { expect, it } from '@jest/globals';
import { watchStream } from '../support/event-stream.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { ready } from '../support/clusters.js';

it('metrics count what happened with and without Express, and only the gauge by service has a label that a caller chose', async () => {
  const peer = `http://127.0.0.1:${await freePort()}/eureka`;
  const { url, wire } = await aRegistry({
    'eureka.client.service-url.defaultZone': [peer],
    'eureka.server.registry-sync-retries': 0,
  });
  await ready(wire);
  await wire.register(aRecord('chosen', '1'));
  await wire.send('PUT', 'apps/chosen/1');
  await wire.send('PUT', 'apps/chosen/1', { headers: { 'x-netflix-discovery-replication': 'true' } });
  for (const path of ['apps', 'apps', 'apps/chosen-unknown', 'chosen']) await wire.send('GET', path);
  await (await watchStream(url, 'service=chosen')).reached('ready');

  const { text } = await wire.send('GET', '/actuator/prometheus');
  expect(text.match(/.*chosen.*/gi)).toEqual(['rookery_service_instances{service="chosen",status="UP"} 1']);
  expect(text).toMatch(/^process_resident_memory_bytes \d+/m);
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'rookery_instances{status="UP"} 1',
      'rookery_operations_total{operation="renewed",origin="direct"} 1',
      'rookery_operations_total{operation="renewed",origin="replicated"} 1',
      'rookery_cache_reads_total{result="hit"} 1',
      'rookery_watchers 1',
      'rookery_cluster_healthy 0',
      `rookery_peer_backlog{peer="${peer}/"} 2`,
      'rookery_http_requests_total{route="register",status="204"} 1',
      'rookery_http_requests_total{route="none",status="404"} 1',
      'rookery_http_request_duration_seconds_bucket{route="renew",le="+Inf"} 2',
    ]),
  );
});

it("the log is JSON on request, and audits an operator's actions but not an instance's own", async () => {
  const users = ['oncall.token=a', 'oncall.roles=operate', 'app.token=b', 'app.roles=register'].map(
    (setting) => `--rookery.auth.users.${setting}`,
  );
  const server = await serveRookery([
    '--server.address=127.0.0.1',
    '--logging.structured.format.console=json',
    ...users,
  ]);
  const [oncall, app] = ['a', 'b'].map(
    (token) => new Wire(`http://127.0.0.1:${server.port}/eureka`, { authorization: `Bearer ${token}` }),
  );
  await app!.register(aRecord('a', '1'));
  await app!.send('PUT', 'apps/a/1');
  await oncall!.send('PUT', 'apps/a/1/status?value=DOWN');
  await app!.send('DELETE', 'apps/a/1');
  await oncall!.send('DELETE', 'apps/a/1');
  await server.stop();

  const lines = server.output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.filter(({ audit }) => audit)).toEqual([
    {
      '@timestamp': expect.any(String),
      level: 'INFO',
      message:
        'Audit: "oncall" at 127.0.0.1 asked to override the status of instance "1" of "A" with "DOWN": 200',
      audit: {
        action: 'setOverride',
        user: 'oncall',
        address: '127.0.0.1',
        app: 'A',
        instanceId: '1',
        status: 200,
      },
    },
    expect.objectContaining({
      message: 'Audit: "oncall" at 127.0.0.1 asked to remove instance "1" of "A": 404',
      audit: expect.objectContaining({ action: 'cancel', user: 'oncall', status: 404 }),
    }),
  ]);
});
