import { expect, it } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import { startService } from '../support/nest-apps.js';
import { runRookery, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { Wire } from '../support/wire.js';

/** What others send with a cancel. `test/interop` has the real Spring and the real dashboard. */
const HEADERS: Record<string, Record<string, string>> = {
  'spring-rest-client': { 'user-agent': 'Apache-HttpClient/5.5.1 (Java/17.0.16)' },
  'spring-web-client': { 'user-agent': 'ReactorNetty/1.3.0' },
  'spring-jersey': { 'discoveryidentity-name': 'DefaultClient' },
  curl: { 'user-agent': 'curl/8.5.0' },
  dashboard: { 'user-agent': 'Mozilla/5.0', 'x-rookery-operator': 'true' },
};

/** Has each kind of caller cancel an instance named after it, and gives those that were audited. */
async function auditedCancels(password?: string) {
  const flags = password ? [`--spring.security.user.password=${password}`] : [];
  const server = await serveRookery(['--server.address=127.0.0.1', ...flags]);
  const wire = new Wire(server.url, password ? { authorization: basicAuthorization('user', password) } : {});
  const { app, registration } = await startService(server.url, 'orders', {
    auth: password ? { username: 'user', password } : undefined,
    instance: { instanceId: 'nest' },
  });
  await registration.register();
  await app.close();

  for (const id of [...Object.keys(HEADERS), 'command']) await wire.register(aRecord('orders', id));
  for (const [id, headers] of Object.entries(HEADERS))
    await wire.send('DELETE', `apps/orders/${id}`, { headers });
  const credentials = password ? ['--user', 'user', '--password', password] : [];
  await runRookery(['evict', 'command', '--url', server.url, ...credentials]);
  await server.stop();

  expect(server.output.match(/" cancelled/g)).toHaveLength(Object.keys(HEADERS).length + 2);
  return server.output.match(/(?<=Audit: .* remove instance ")[^"]+/g);
}

it('with no credentials, audits only the cancels of the dashboard and the command line', async () => {
  expect(await auditedCancels()).toEqual(['dashboard', 'command']);
});

it("with one credential for every role, audits each cancel but a Nest or Spring app's own", async () => {
  expect(await auditedCancels('secret')).toEqual(['curl', 'dashboard', 'command']);
});
