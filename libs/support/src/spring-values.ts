import { randomBytes, randomUUID } from 'node:crypto';
import { homedir, hostname, tmpdir } from 'node:os';
import { ownAddress } from './addresses.js';
import { relaxed } from './setting-names.js';

const BUILT_IN_VALUES: Readonly<Record<string, () => string>> = {
  'spring.cloud.client.hostname': hostname,
  'spring.cloud.client.ip-address': ownAddress,
  'spring.application.pid': () => String(process.pid),
  pid: () => String(process.pid),
  'user.home': homedir,
  'user.dir': () => process.cwd(),
  'java.io.tmpdir': tmpdir,
  'random.value': () => randomBytes(16).toString('hex'),
  'random.uuid': randomUUID,
};

/** What Spring or Java would supply by itself for a placeholder's name. */
export function springValue(name: string): string | undefined {
  const [, supply] = Object.entries(BUILT_IN_VALUES).find(([key]) => relaxed(key) === relaxed(name)) ?? [];
  return supply ? supply() : randomNumber(name);
}

/** Draws for `random.int`, `random.long(10)` or `random.int[9000,9999]`. The upper bound is never drawn. */
function randomNumber(name: string): string | undefined {
  const [, kind, from = '0', below] =
    /^random\.(int|long)(?:[[(] *(?:(-?\d+) *, *)?(-?\d+) *[\])])?$/.exec(name) ?? [];
  if (!kind) return undefined;
  const span = BigInt(below ?? (kind === 'int' ? 2 ** 31 : 2 ** 63)) - BigInt(from);
  return span > 0n ? String(BigInt(from) + (randomBytes(8).readBigUInt64BE() % span)) : undefined;
}
