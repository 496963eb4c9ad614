import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { stringify } from 'yaml';
import { temporaryFolder } from '../support/cleanup.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { loadDeclarations } from './support/declarations.js';
import { expectToKeep, valuesOf } from './support/fields.js';
import { asFlags, type Settings } from './support/nodes.js';
import { ANY_NAME, type Leaf, leavesOf, LIST_ITEM } from './support/option-leaves.js';
import { variableFor } from './support/option-trials.js';
import { remembered } from './support/remembered.js';

/**
 * Each with the keys for which it is tried first, since every refusal costs a process. `rookery config` opens no file
 * and no socket that a setting names.
 */
const TEXTS: [string, RegExp][] = [
  ['redis://127.0.0.1:6380', /redis\.url$/],
  ['server:/healthz', /additional-path$/],
  ['TLSv1.3', /protocols$/],
  ['/path', /path$/],
  ['127.0.0.2', /(address|networks|servers)$/],
  ['127.0.0.1:5432', /addresses$/],
  ['name', /(domain|key-prefix|path-mapping\.\w+)$/],
  ['http://127.0.0.1:8762/eureka', /./],
];
const NAME = 'east';

interface Source {
  args?: string[];
  env?: Record<string, string>;
  files?: Record<string, string>;
}

const mapKeys = (settings: Settings, spell: (key: string) => string) =>
  Object.fromEntries(Object.entries(settings).map(([key, value]) => [spell(key), `${value}`]));
const asProperties = (settings: Settings) =>
  asFlags(settings)
    .map((flag) => flag.slice(2))
    .join('\n');

const SOURCES: Record<string, (settings: Settings) => Source> = {
  'flags with a space, in camel case': (settings) => ({
    args: Object.entries(
      mapKeys(settings, (key) => `--${key.replace(/-(.)/g, (_, letter) => letter.toUpperCase())}`),
    ).flat(),
  }),
  variables: (settings) => ({ env: mapKeys(settings, variableFor) }),
  'variables with a _ for each dash': (settings) => ({
    env: mapKeys(settings, (key) => variableFor(key.replaceAll('-', '_'))),
  }),
  SPRING_APPLICATION_JSON: (settings) => ({ env: { SPRING_APPLICATION_JSON: JSON.stringify(settings) } }),
  'application.properties': (settings) => ({ files: { 'application.properties': asProperties(settings) } }),
  "a profile's file in config/": (settings) => ({
    args: ['--spring.profiles.active=peer'],
    files: { 'config/application-peer.yml': stringify(settings) },
  }),
  'an import from a named file, with a placeholder': (settings) => ({
    args: ['--spring.config.location=named.yml'],
    files: {
      'named.yml': 'spring.config.import: imported.yaml',
      'imported.yaml': stringify({ ...settings, 'server.port': '${NO_SUCH_PORT:8763}' }),
    },
  }),
};

const configOf = remembered(async (build: Build, { args = [], env, files = {} }: Source) => {
  const cwd = await temporaryFolder();
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(cwd, name)), { recursive: true });
    await writeFile(join(cwd, name), text);
  }
  const { code, stdout, stderr } = await build.runCommand(['config', '--json', ...args], { cwd, env });
  const rows: { key: string; value: unknown; origin: string }[] = code === 0 ? JSON.parse(stdout) : [];
  return { rows, problem: code === 0 ? '' : `Exit code ${code}. ${stderr}` };
});

const keyOf = ({ path }: Leaf) =>
  path
    .filter((step) => step !== LIST_ITEM)
    .join('.')
    .replaceAll(ANY_NAME, NAME);

describe.each(RELEASES)('the settings of $name', (release) => {
  let leaves: Leaf[];
  /** A value for each setting that the release takes, and that is not its default. */
  let changed: Settings;
  let documented: Map<string, string>;

  function candidatesFor(key: string, standard: unknown) {
    const quoted = [...(documented.get(key) ?? '').matchAll(/`(.+?)`/g)].map(([, word]) => word!);
    const texts = [...TEXTS.filter(([, keys]) => keys.test(key)), ...TEXTS].map(([text]) => text);
    const values = leaves
      .filter((leaf) => keyOf(leaf) === key)
      .flatMap((leaf): Settings[string][] => {
        if (leaf.kind === 'choice') return [leaf.value];
        return leaf.kind === 'number'
          ? [Number(standard ?? 0) + 1, Number(standard) / 2, 5000]
          : [...new Set([...texts, ...quoted])];
      });
    return values.filter((value) => value !== standard);
  }

  beforeAll(async () => {
    leaves = leavesOf(loadDeclarations(release), '/server', 'RegistrySettings');
    const page = release.settingsPage;
    const table = page.slice(page.indexOf('\n| Setting ')).matchAll(/^\| `(\S+)` +\|(.*)$/gm);
    documented = new Map([...table].map(([, key, rest]) => [key!.replace(/\{\w+\}/g, NAME), rest!]));
    const defaults = new Map((await configOf(release, {})).rows.map(({ key, value }) => [key, value]));
    const candidates = new Map(leaves.map(keyOf).map((key) => [key, candidatesFor(key, defaults.get(key))]));

    // The release names the setting that it refuses, which then gets its next candidate.
    for (;;) {
      changed = Object.fromEntries([...candidates].map(([key, values]) => [key, values[0]!]));
      const { rows, problem } = await configOf(release, { args: asFlags(changed) });
      if (rows.length > 0) break;
      const remaining = candidates.get(/(\S+) must be/.exec(problem)?.[1] ?? '');
      remaining?.shift();
      if (!remaining?.length) throw new Error(`Add a value that the release takes to TEXTS. ${problem}`);
    }
  }, 120_000);

  /** Returns the keys that the release took from the source. */
  async function expectSameConfig(source: Source) {
    const [released, todays] = await Promise.all([configOf(release, source), configOf(TODAY, source)]);
    expect([released.problem, todays.problem]).toEqual(['', '']);
    const factsOf = ({ rows }: typeof released) =>
      rows.flatMap(({ key, value, origin }) =>
        valuesOf({ value: JSON.stringify(value), isSet: origin !== 'default' }, key),
      );
    expectToKeep(factsOf(released), factsOf(todays));
    return released.rows.filter(({ origin }) => origin !== 'default').map(({ key }) => key);
  }

  it('have the same defaults', async () => {
    expect(await expectSameConfig({})).toEqual([]);
  });

  it('each take their value from a flag', async () => {
    expectToKeep([...documented.keys()], await expectSameConfig({ args: asFlags(changed) }));
  });

  it.each(Object.entries(SOURCES))('each take their value from %s', async (_, sourceOf) => {
    expectToKeep(Object.keys(changed), await expectSameConfig(sourceOf(changed)));
  });

  it('take each of their choices', async () => {
    const rounds: Settings[] = [];
    for (const leaf of leaves) {
      if (leaf.kind !== 'choice') continue;
      const round = rounds.find((settings) => !(keyOf(leaf) in settings)) ?? rounds[rounds.push({}) - 1]!;
      round[keyOf(leaf)] = leaf.value;
    }
    for (const round of rounds)
      expectToKeep(Object.keys(round), await expectSameConfig({ args: asFlags(round) }));
  });

  it("are taken from each of the manual's files", async () => {
    const keys: string[] = [];
    for (const { code } of release.codeBlocks('yaml')) {
      const env = Object.fromEntries(
        [...code.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, 'a-long-secret']),
      );
      keys.push(...(await expectSameConfig({ env, files: { 'application.yml': code } })));
    }
    expect(keys).not.toEqual([]);
  }, 120_000);

  it('rank their sources as before', async () => {
    const [flag, variable, file] = Object.entries(changed)
      .filter(([, value]) => Number(value) > 1000)
      .map(([key]) => key);
    const source = {
      args: [`--${flag}=2001`],
      env: mapKeys({ [flag!]: 2002, [variable!]: 2002 }, variableFor),
      files: { 'application.yml': stringify({ [flag!]: 2003, [variable!]: 2003, [file!]: 2003 }) },
    };
    expect(await expectSameConfig(source)).toEqual([flag, variable, file]);
  });
});
