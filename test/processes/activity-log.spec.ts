// What the log of a real process says, and what it leaves out.
import { expect } from '@jest/globals';
import { basicAuthorization, ENCODERS } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { sideBySide } from '../support/side-by-side.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

const it = sideBySide();

it('shows a restart under running Nest apps as one event, and an edit that an app undoes', async () => {
  const flags = [`--server.port=${await freePort()}`, `--rookery.data-dir=${await temporaryFolder()}`];
  const before = await aReadyNode(flags);
  const [orders] = await Promise.all([
    startService(before.url, 'orders'),
    startService(before.url, 'billing'),
  ]);
  await eventually(async () =>
    expect(await before.wire.state()).toEqual([
      expect.stringContaining(' UP '),
      expect.stringContaining(' UP '),
    ]),
  );
  await before.stop();

  const node = await aReadyNode(flags);
  const { wire } = node;
  await eventually(async () => expect((await wire.json('ext/v1/status')).holders).toBe(2));
  expect((await wire.json('ext/v1/recent')).registrations).toEqual([]);
  expect((await wire.json('ext/v1/ui/events')).items).toMatchObject([{ type: 'caughtUp', restored: 2 }]);
  expect(node.output).toContain('Restored 2 instances');
  expect(node.output).not.toContain('registered as');

  const { instanceId } = (await wire.instances('orders'))[0]!;
  await wire.send('PUT', `apps/orders/${encodeURIComponent(instanceId)}/metadata?weight=hush`);
  await orders.registration.setStatus('DOWN');
  await node.printed(
    /WARN +"ORDERS" ".*" registered again, which undid the edit of "weight" in its metadata/,
  );
  expect(node.output).not.toContain('hush');
});

it('logs refused credentials with address and reason, and no secret', async () => {
  const managementPort = await freePort();
  const node = await aReadyNode([
    '--server.address=127.0.0.1',
    `--management.server.port=${managementPort}`,
    '--rookery.auth.users.orders.password=secret-right',
    '--rookery.auth.users.orders.roles=register',
    '--rookery.auth.users.orders.apps=orders',
  ]);
  const as = (authorization: string, url = node.url) => new Wire(url, { authorization });
  const orders = as(basicAuthorization('orders', 'secret-right'));
  const body = ENCODERS.json.full.instance(aRecord('orders', 'one', { vipAddress: 'billing' }));

  expect(await node.wire.statusOf('GET', 'apps')).toBe(401);
  for (let attempt = 0; attempt < 20; attempt++)
    await as(basicAuthorization('orders', 'secret-wrong')).send('PUT', 'apps/orders/one?token=secret-query');
  await as(basicAuthorization('secret-right', 'orders')).send('POST', 'peerreplication/batch');
  await as('Bearer secret-token', `http://127.0.0.1:${managementPort}`).send('GET', '/actuator/prometheus');
  await as('secret-bare').send('GET', 'secret-path');
  await orders.send('DELETE', 'ext/v1/self-preservation');
  await orders.send('POST', 'apps/billing');
  await orders.send('POST', 'apps/orders', { headers: JSON_HEADERS, body });
  await node.stop();

  expect(node.output.match(/(?<=WARN +)Refused.*/g)).toEqual([
    'Refused a request from 127.0.0.1 about "ORDERS" with 401: the password for "orders" is wrong',
    'Refused a request from 127.0.0.1 as a peer with 401: the user name is unknown',
    'Refused a request from 127.0.0.1 with 401: the token is unknown',
    'Refused a request from 127.0.0.1 with 401: the Authorization header is neither Basic nor Bearer',
    'Refused a request from 127.0.0.1 with 403: "orders" lacks the role operate',
    'Refused a request from 127.0.0.1 about "BILLING" with 403: "orders" may not register that app',
    'Refused a request from 127.0.0.1 about "billing" with 403: "orders" may not use that VIP',
    'Refused 19 more requests from 127.0.0.1, which were not logged',
  ]);
  expect(node.output).not.toContain('secret-');
});
