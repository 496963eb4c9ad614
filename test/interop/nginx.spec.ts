import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, startProgram } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { requireCommand } from './support/peers.js';

it('the change stream passes through nginx with no more than proxy_pass, to our client and to curl', async () => {
  requireCommand('nginx', 'nginx (Debian: nginx-light)');
  requireCommand('curl', 'curl (Debian: curl)');
  const [registry, folder, port] = [await aRegistry(), await temporaryFolder(), await freePort()];
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  await writeFile(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
     http { access_log off; gzip on; ${temporaryPaths.join(' ')}
       server { listen 127.0.0.1:${port}; location /eureka/ { proxy_pass http://127.0.0.1:${registry.port}; } } }`,
  );
  const nginx = startProgram('nginx', ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf']);
  onCleanup(() => nginx.stop());
  const url = `http://127.0.0.1:${port}/eureka`;
  await eventually(() => new Wire(url).listing());

  const { discovery } = await startService(url, 'caller', { register: false, fetchIntervalMs: 3_600_000 });
  const curl = startProgram('curl', [
    '--silent',
    '--no-buffer',
    '--noproxy',
    '*',
    `${url}/ext/v1/watch?service=billing`,
  ]);
  await Promise.all([discovery.getInstances('billing'), curl.printed(/event: ready/)]);

  await registry.wire.register(aRecord('billing', 'b1'));
  await eventually(async () => expect(await discovery.getInstances('billing')).toHaveLength(1));
  await curl.printed(/event: change\ndata: \{"instance":\{"instanceId":"b1"/);
});
