// Lays out nestjs-rookery-client: the same files as the client in nestjs-rookery, with none of the server's needs.
import { cp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const FOLDER = 'dist/client';
const SERVER_ENTRY = 'server';
const SERVER_PEERS = ['@nestjs/platform-express', '@nestjs/schedule'];

const README = `# nestjs-rookery-client

Service discovery for NestJS, on Rookery, Eureka, Kubernetes, Consul or ZooKeeper. It is the client of \`nestjs-rookery\` without the
registry server, and has the same exports and entries, except \`/server\`. The docs of Rookery cover both: where they
import from \`nestjs-rookery\`, import from \`nestjs-rookery-client\`.
`;

function keeping(isKept, values) {
  return Object.fromEntries(Object.entries(values).filter(([name]) => isKept(name)));
}

/** `imported` names the packages that the client's code imports. */
export async function layOutClientPackage(whole, imported) {
  const { version, keywords, license, type, engines, main } = whole;
  const manifest = {
    name: `${whole.name}-client`,
    version,
    description: 'Service discovery for NestJS: the client of Rookery, without its registry server',
    keywords,
    license,
    type,
    engines,
    main,
    exports: keeping((entry) => entry !== `./${SERVER_ENTRY}`, whole.exports),
    typesVersions: { '*': keeping((entry) => entry !== SERVER_ENTRY, whole.typesVersions['*']) },
    dependencies: keeping((name) => imported.has(name), whole.dependencies),
    peerDependencies: keeping((name) => !SERVER_PEERS.includes(name), whole.peerDependencies),
    peerDependenciesMeta: { ...whole.peerDependenciesMeta, '@nestjs/terminus': { optional: true } },
  };
  for (const path of ['dist/esm/libs', 'dist/cjs', 'LICENSE'])
    await cp(path, join(FOLDER, path), { recursive: true });
  await writeFile(join(FOLDER, 'package.json'), `${JSON.stringify(manifest, undefined, 2)}\n`);
  await writeFile(join(FOLDER, 'README.md'), README);
}
