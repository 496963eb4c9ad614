import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { BOTH_WAYS } from './support/builds.js';
import { asFlags } from './support/nodes.js';
import { securedNode } from './support/secured.js';
import { startApp } from './support/services.js';

describe.each(BOTH_WAYS)('$first.name on a secured server of $second.name', ({ first, second }) => {
  let node: Awaited<ReturnType<typeof securedNode>>;
  beforeAll(async () => {
    node = await securedNode(second);
  });

  it('registers and resolves with `tls` and `auth`', async () => {
    const { url, pem, user: username, password } = node;
    const options = { serviceUrls: [url], tls: { ...pem, ca: pem.cert }, auth: { username, password } };
    const app = await startApp(first, { ...options, instance: { appName: 'orders' } });
    await eventually(async () => expect(await app.ask('instances/orders')).toMatchObject([{ uri: app.uri }]));
  });

  it('runs a command with credentials from flags or from variables, and fails without', async () => {
    const { url, files, user, password, token } = node;
    expect(url).toMatch(/^https:.*\/registry\/eureka/);
    const connection = { url, ...files, ca: files.cert };
    const asVariables = (values: Record<string, string>) =>
      Object.fromEntries(
        Object.entries(values).map(([name, value]) => [`ROOKERY_${name.toUpperCase()}`, value]),
      );
    const codes = [];
    for (const credentials of [{ user, password }, { token }] as Record<string, string>[]) {
      const values = { ...connection, ...credentials };
      codes.push((await first.runCommand(['services', ...asFlags(values)])).code);
      // Spring's variable is the last resort, and keeps a command that ignores ours from the default URL.
      const env = { ...asVariables(values), EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: `${url}/nowhere` };
      codes.push((await first.runCommand(['services'], { env })).code);
    }
    codes.push((await first.runCommand(['services', ...asFlags(connection)])).code);
    expect(codes).toEqual([0, 0, 0, 0, 1]);
  });
});
