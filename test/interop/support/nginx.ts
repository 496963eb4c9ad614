import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { freePort, run, startProgram } from '../../support/processes.js';
import { Wire } from '../../support/wire.js';
import { builtPeer, requireCommand } from './peers.js';

/** An nginx that follows DNS in an `upstream`, which Debian's is too old for. */
export async function recentNginxCommand() {
  requireCommand('micromamba', 'micromamba, which installs a recent nginx from conda-forge');
  const install = ['create', '--yes', '--quiet', '--prefix', './installed', '--file', 'environment.yml'];
  return join(await builtPeer('nginx', (cwd) => run('micromamba', install, { cwd })), 'installed/sbin/nginx');
}

/** nginx with this in its `http` block. A reload ends its old streams after a second. */
export async function runNginx(http: string, command = 'nginx') {
  requireCommand(command, 'nginx (Debian: nginx-light)');
  const folder = await temporaryFolder();
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  // Started by root, conda-forge's nginx would look for a group `nobody`, which Debian lacks.
  await writeFile(
    join(folder, 'nginx.conf'),
    `user nobody daemon; daemon off; pid nginx.pid; worker_processes 2; worker_shutdown_timeout 1s; error_log stderr notice; events {}
     http { access_log off; gzip on; ${temporaryPaths.join(' ')} ${http} }`,
  );
  const nginx = startProgram(command, ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf']);
  onCleanup(() => nginx.stop());
  return nginx;
}

/** nginx in front of the nodes on these ports, with no more than `proxy_pass` and `directives`. */
export async function startNginx(nodePorts: number[], samePort?: number, directives = '') {
  const port = samePort ?? (await freePort());
  const nginx = await runNginx(
    `upstream nodes { ${nodePorts.map((node) => `server 127.0.0.1:${node};`).join(' ')} }
     server { listen 127.0.0.1:${port}; location /eureka/ { proxy_pass http://nodes; ${directives} } }`,
  );
  const url = `http://127.0.0.1:${port}/eureka`;
  await eventually(() => new Wire(url).listing());
  return Object.assign(nginx, { url, port });
}
