// Turns what a release declares into options and variables for `programs/try-options.js`.
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { requireCommand } from '../../interop/support/peers.js';
import { aCertificate } from '../../support/certificates.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { aDnsServer } from '../../support/dns-server.js';
import { freePort, run } from '../../support/processes.js';
import type { Build } from './builds.js';
import { ANY_NAME, type Leaf, LIST_ITEM, RESULT } from './option-leaves.js';
import type { Trial } from './trials.js';

export async function pkcs12Of({ cert, key }: { cert: string; key: string }) {
  requireCommand('openssl', 'OpenSSL (Debian: openssl)');
  const cwd = await temporaryFolder();
  await writeFile(join(cwd, 'both.pem'), `${cert}\n${key}`);
  await run('openssl', ['pkcs12', '-export', '-in', 'both.pem', '-out', 'store', '-passout', 'pass:'], {
    cwd,
  });
  return readFileSync(join(cwd, 'store'));
}

/** What the trials' values point to. All of it is the test's own, on loopback. */
export async function surroundingsOfTrials() {
  const [registryPort, appPort] = [await freePort(), await freePort()];
  const certificate = await aCertificate();
  const nameServer = await aDnsServer({
    'txt.north.registry.test': [['east.registry.test']],
    'txt.east.registry.test': [['127.0.0.1']],
  });
  const origin = `http://127.0.0.1:${registryPort}`;
  return { registryPort, appPort, origin, nameServer, ...certificate, pfx: await pkcs12Of(certificate) };
}

export type Surroundings = Awaited<ReturnType<typeof surroundingsOfTrials>>;

const textsFor = ({ origin }: Surroundings) => [
  '127.0.0.2',
  '/page',
  `${origin}/other`,
  '77',
  'DOWN',
  'true',
];

/** What an option needs beside it, by the end of its path. */
function companionsOf(path: string[], { nameServer, origin, cert, key }: Surroundings) {
  const table: [RegExp, object][] = [
    [/^dns\./, { domain: 'empty.test', servers: [nameServer] }],
    [/^auth\.(username|password)$/, { username: 'user', password: 'secret' }],
    [/tls\.(cert|key)$/, { cert, key }],
    [/dataCenter\.(\(\)\.)?\w+$/, { name: 'Netflix' }],
    [/^backup$/, { fetchRegistry: false }],
    [/^backup\.instances\..*\[\]\.\w+$/, { uri: origin }],
  ];
  return table.find(([pattern]) => pattern.test(path.join('.')))?.[1];
}

function valuesFor(leaf: Leaf, surroundings: Surroundings): unknown[] {
  const { cert, key, pfx, nameServer } = surroundings;
  if (leaf.kind === 'choice') return [leaf.value];
  // A short timeout could run out on a busy machine.
  if (leaf.kind === 'number') return /timeout/i.test(leaf.path.join()) ? [12_345] : [1234, 77, 0.5];
  if (leaf.kind === 'bytes') return [Buffer.from(cert), Buffer.from(key), pfx];
  if (leaf.kind === 'callback') return [{ $adds: { sid: 'added' } }];
  return leaf.path.includes('servers') ? [nameServer] : [...textsFor(surroundings), cert, key];
}

export function optionTrial(leaf: Leaf, surroundings: Surroundings): Trial {
  const nest = (value: unknown, step: string, depth: number) => {
    if (step === LIST_ITEM) return [value];
    if (step === RESULT) return { $returns: value };
    if (step === ANY_NAME) return { billing: value };
    return { ...companionsOf(leaf.path.slice(0, depth + 1), surroundings), [step]: value };
  };
  return {
    name: `${leaf.path.join('.')} as ${leaf.kind === 'choice' ? leaf.value : leaf.kind}`,
    candidates: valuesFor(leaf, surroundings).map((value) => ({
      options: leaf.path.reduceRight(nest, value) as object,
    })),
  };
}

/** The docs abbreviate Spring's names, so they are read from the client's source, which may build them from a prefix. */
export function springNamesOf(release: Build, isInFile: (path: string) => boolean) {
  const paths = release.filesIn('libs/discovery/src', '.ts').filter((path) => !path.endsWith('.spec.ts'));
  const names = paths.filter(isInFile).flatMap((path) => {
    const code = release.read(path);
    const prefixes = [...code.matchAll(/^const ([A-Z_]+) = ['`](.+)['`];$/gm)];
    const spelledOut = prefixes.reduceRight(
      (text, [line, name, value]) => text.replace(line, '').replaceAll(`\${${name}}`, value!),
      code,
    );
    return spelledOut.match(/(?<=['`])((eureka|spring)\.[\w-]+|consul)(\.[\w-]+)+(?=['`])/g) ?? [];
  });
  return [...new Set(names)];
}

export const variableFor = (key: string) => key.replaceAll('-', '').replaceAll('.', '_').toUpperCase();

/** The first trial ends on `true` if the variable is a flag, and the second gives a flag its other value. */
export function variableTrials(springName: string, surroundings: Surroundings): Trial[] {
  const name = variableFor(springName);
  const candidate = (text: string) => ({ env: { [name]: text } });
  return [
    { name, candidates: textsFor(surroundings).map(candidate) },
    { name: `${name}=false`, candidates: [candidate('false')], isOptional: true },
  ];
}
