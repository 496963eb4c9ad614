import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { aCertificate } from '../../support/certificates.js';
import { temporaryFolder } from '../../support/cleanup.js';
import type { Build } from './builds.js';
import { listeningNode } from './nodes.js';

/** A node that wants a client certificate, and a password or a token. */
export async function securedNode(build: Build) {
  const folder = await temporaryFolder();
  const pem = await aCertificate();
  const files = { cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') };
  await Promise.all([writeFile(files.cert, pem.cert), writeFile(files.key, pem.key)]);
  const credentials = { user: 'admin', password: 'a-long-password', token: 'a-long-token' };
  const { url } = await listeningNode(build, {
    'server.servlet.context-path': '/registry',
    'server.ssl.certificate': files.cert,
    'server.ssl.certificate-private-key': files.key,
    'server.ssl.trust-certificate': files.cert,
    'server.ssl.client-auth': 'need',
    'spring.security.user.name': credentials.user,
    'spring.security.user.password': credentials.password,
    'rookery.auth.users.script.token': credentials.token,
    'rookery.auth.users.script.roles': 'read',
  });
  return { url, pem, files, ...credentials };
}
