import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { freePort, type Program } from '../support/processes.js';
import {
  type Boot,
  LEGACY_FLAG,
  type Oracle,
  type Outcome,
  type SettingsCase,
  startOracle,
  type Texts,
} from './support/settings-oracle.js';
import { BUILD_TIMEOUT_MS, startSpring } from './support/spring.js';

/** No local source sets it, so it shows which remote file won, if any was read. */
const WITNESS = 'eureka.instance.hostname';
const REFUSED = 'no start';
const LOCAL_ONLY = 'local settings only';
const CONFIG = 'spring.cloud.config';
const CREDENTIALS = { [`${CONFIG}.username`]: 'reader', [`${CONFIG}.password`]: 'p@ss' };

const lines = (entries: Texts) =>
  Object.entries(entries)
    .map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`)
    .join('');
const witness = (name: string) => lines({ [WITNESS]: name });
const contested = (name: string) =>
  lines({
    [WITNESS]: name,
    'server.port': '9001',
    'server.servlet.context-path': `/${name}`,
    'spring.security.user.name': name,
    'spring.security.user.password': name,
    'eureka.client.service-url.defaultZone': `http://${name}.invalid/eureka/`,
    'eureka.server.rate-limiter-privileged-clients[0]': `${name}-1`,
    'eureka.server.rate-limiter-privileged-clients[1]': `${name}-2`,
  });

const REMOTE_FILES = {
  'application.yml': witness('shared'),
  'registry.yml': contested('registry'),
  'registry-prod.yml': witness('registry-prod'),
  'registry-eu.yml': witness('registry-eu'),
  'profiled-prod.yml': contested('profiled-prod'),
  'other.yml': witness('other') + lines({ 'server.port': '9002' }),
  'v2/registry.yml': witness('label-v2'),
  'v3/registry.yml': witness('label-v3'),
  'release/one/registry.yml': witness('label-release-one'),
  'activating.yml': witness('activating') + lines({ 'spring.profiles.active': 'eu' }),
  'activating-eu.yml': witness('activating-eu'),
  'including.yml': witness('including') + lines({ 'spring.profiles.include': 'eu' }),
  'including-eu.yml': witness('including-eu'),
  'placeholder.yml': witness('remote-${custom.word:unresolved}') + lines({ 'custom.port': '9003' }),
  'none.yml': contested('none') + lines({ [`${CONFIG}.override-none`]: 'true' }),
  'system.yml': contested('system') + lines({ [`${CONFIG}.override-system-properties`]: 'false' }),
  'locked.yml':
    contested('locked') +
    lines({ [`${CONFIG}.allow-override`]: 'false', [`${CONFIG}.override-none`]: 'true' }),
};

/** Each local source contests a setting of its own. */
const RIVALS = {
  application: { 'server.port': '9100' },
  files: { 'application-prod.yml': lines({ 'server.servlet.context-path': '/local-prod' }) },
  flags: ['--spring.security.user.name=flag', '--spring.profiles.active=prod'],
  variables: { SPRING_SECURITY_USER_PASSWORD: 'variable' },
  systemProperties: { 'eureka.server.rate-limiter-privileged-clients': 'property' },
  beside: { 'eureka.client.service-url.defaultZone': 'http://beside.invalid/eureka/' },
};

/** `uri` has `{live}` or `{dead}` for an address. `beside` goes in the document that names the server. */
interface Situation extends SettingsCase {
  uri?: string;
  name?: string;
  credentials?: Texts;
  beside?: Texts;
  application?: Texts;
}

const oracles = {} as Record<Boot, Oracle>;
let server: Program & { port: number };
const addresses = { live: '', dead: '' };

beforeAll(async () => {
  const folder = await temporaryFolder();
  for (const [name, content] of Object.entries(REMOTE_FILES)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
  server = await startSpring('config-server', {
    'spring.cloud.config.server.native.search-locations': `file:${folder}/`,
    'spring.security.user.name': 'reader',
    'spring.security.user.password': 'p@ss',
  });
  addresses.live = `127.0.0.1:${server.port}`;
  addresses.dead = `127.0.0.1:${await freePort()}`;
  oracles.current = await startOracle('current');
  oracles['2.3'] = await startOracle('2.3');
}, BUILD_TIMEOUT_MS);

type Mode = 'import' | 'optional import' | 'bootstrap';

function caseOf(mode: Mode, situation: Situation): SettingsCase {
  const { uri = 'http://{live}', name = 'registry', credentials = CREDENTIALS, ...rest } = situation;
  const { beside, application, files, ...above } = rest;
  const url = uri.replace(/\{(live|dead)\}/g, (_, which) => addresses[which]);
  const location = `${mode === 'optional import' ? 'optional:' : ''}configserver:`;
  // A comma in an import begins another import.
  const importing = url.includes(',')
    ? { 'spring.config.import': location, [`${CONFIG}.uri`]: url }
    : { 'spring.config.import': location + url };
  const client = { ...(name && { 'spring.application.name': name }), ...credentials, ...beside };
  const naming =
    mode === 'bootstrap'
      ? {
          'bootstrap.yml': lines({ [`${CONFIG}.uri`]: url, ...client }),
          'application.yml': lines({ ...application }),
        }
      : { 'application.yml': lines({ ...importing, ...client, ...application }) };
  return { ...above, files: { ...naming, ...files } };
}

async function expectSameAsSpring(boot: Boot, given: SettingsCase, expected: string) {
  const logged = server.stdout.length;
  const spring = await oracles[boot].spring(given);
  const found = spring.error ? REFUSED : (spring.values[WITNESS] ?? LOCAL_ONLY);
  expect({ found, spring }).toMatchObject({ found: expected });

  const ours = await oracles[boot].ours(given, boot === '2.3' ? [LEGACY_FLAG] : []);
  const refusal = expect.stringMatching(/^RegistryStartError/);
  try {
    expect(ours.error ?? ours.values).toEqual(spring.values ?? refusal);
  } catch (error) {
    const requests = server.stdout.slice(logged).match(/^Request: .*/gm) ?? [];
    throw new Error([error.message, "Spring's requests, then ours:", ...requests].join('\n'));
  }
}

const client = (key: string, value: string) => ({ beside: { [`${CONFIG}.${key}`]: value } });
const FAIL_FAST = client('fail-fast', 'true');
const WRONG_PASSWORD = { credentials: { ...CREDENTIALS, [`${CONFIG}.password`]: 'wrong' } };

/** What Spring does: alike in every mode, or by an import, by today's bootstrap and by that of 2.3. */
const SITUATIONS: [string, Situation, string | [string, string, string]][] = [
  ['ranks among files, flags and variables', RIVALS, 'registry-prod'],
  ['ranks with override-none', { ...RIVALS, name: 'none' }, 'none'],
  ['ranks with override-system-properties off', { ...RIVALS, name: 'system' }, 'system'],
  ['ranks with allow-override off', { ...RIVALS, name: 'locked' }, 'locked'],
  [
    'ranks with a local override-none',
    { ...RIVALS, beside: { ...RIVALS.beside, [`${CONFIG}.override-none`]: 'true' } },
    'registry-prod',
  ],
  [
    'ranks against a file in config/ and SPRING_APPLICATION_JSON',
    {
      files: {
        'config/application.yml': lines({ 'server.port': '9101' }),
        'application.properties': 'spring.security.user.name=sibling',
      },
      variables: { SPRING_APPLICATION_JSON: '{"spring.security.user.password":"json"}' },
    },
    'registry',
  ],
  ["ranks a remote profile's file against a local one", { ...RIVALS, name: 'profiled' }, 'profiled-prod'],
  [
    'resolves placeholders in both directions',
    { name: 'placeholder', application: { 'custom.word': 'local', 'server.port': '${custom.port:9104}' } },
    'remote-local',
  ],
  ['takes credentials from the URL', { uri: 'http://reader:p%40ss@{live}', credentials: {} }, 'registry'],
  ['weighs those in the URL against a password setting', { uri: 'http://reader:wrong@{live}' }, 'registry'],
  ['asks for "application" when it has no name', { name: '' }, 'shared'],
  ['asks for the name that is set', client('name', 'other'), 'other'],
  ['asks for several names', client('name', 'registry,other'), 'other'],
  ['asks for the active profiles', { flags: ['--spring.profiles.active=prod,eu'] }, 'registry-eu'],
  [
    'meets a profile that application.yml activates',
    { application: { 'spring.profiles.active': 'prod' } },
    ['registry-prod', 'registry', 'registry'],
  ],
  [
    'asks for the profile that is set',
    { ...client('profile', 'eu'), flags: ['--spring.profiles.active=prod'] },
    'registry-eu',
  ],
  ['asks for a label', client('label', 'v2'), 'label-v2'],
  ['asks for a label with a slash', client('label', 'release/one'), 'label-release-one'],
  ['asks for a list of labels', client('label', 'v2,v3'), 'label-v2'],
  ['takes a URL that ends in a slash', { uri: 'http://{live}/' }, 'registry'],
  ['passes over a dead first URL', { uri: 'http://{dead},http://{live}' }, 'registry'],
  [
    'passes over a dead first URL with fail-fast',
    { uri: 'http://{dead},http://{live}', ...FAIL_FAST },
    'registry',
  ],
];

const FAULTS: [string, Situation][] = [
  ['a wrong password', WRONG_PASSWORD],
  ['no credentials', { credentials: {} }],
  ['a path that is not found', { uri: 'http://{live}/no/such/path' }],
  ['a dead server', { uri: 'http://{dead}' }],
];

describe.each<[Mode, Boot, number]>([
  ['import', 'current', 0],
  ['bootstrap', 'current', 1],
  ['bootstrap', '2.3', 2],
])('by %s, as on Boot %s, the client', (mode, boot, column) => {
  it.each(SITUATIONS)('%s', (_title, situation, expected) =>
    expectSameAsSpring(boot, caseOf(mode, situation), Array.isArray(expected) ? expected[column] : expected),
  );
});

// Spring Cloud for Boot 2.3 gave up there. Today's wins.
describe.each<Mode>(['import', 'bootstrap'])('by %s, the client goes on to the next URL after', (mode) => {
  it.each<[string, Situation]>([
    ['a 401', { uri: 'http://reader:wrong@{live},http://reader:p%40ss@{live}', credentials: {} }],
    ['a 404', { uri: 'http://{live}/no/such/path,http://{live}' }],
  ])('%s', (_title, situation) => expectSameAsSpring('current', caseOf(mode, situation), 'registry'));
});

const LOCAL_EU = { files: { 'application-eu.yml': lines({ 'server.port': '9102' }) } };

describe.each<Boot>(['current', '2.3'])('by bootstrap, as on Boot %s,', (boot) => {
  it('a client that is switched off reads nothing', () =>
    expectSameAsSpring(boot, caseOf('bootstrap', client('enabled', 'false')), LOCAL_ONLY));

  it.each(['activating', 'including'])('a remote file that is %s a profile brings no more files', (name) =>
    expectSameAsSpring(boot, caseOf('bootstrap', { ...LOCAL_EU, name }), name),
  );
});

describe.each<[Mode, Boot, string]>([
  ['import', 'current', REFUSED],
  ['optional import', 'current', LOCAL_ONLY],
  ['bootstrap', 'current', LOCAL_ONLY],
  ['bootstrap', '2.3', LOCAL_ONLY],
])('by %s, as on Boot %s,', (mode, boot, expected) => {
  it.each(FAULTS)(`%s means ${expected}`, (_title, fault) =>
    expectSameAsSpring(boot, caseOf(mode, { ...RIVALS, ...fault }), expected),
  );

  it.each(FAULTS)(`%s with fail-fast means ${REFUSED}`, (_title, fault) =>
    expectSameAsSpring(boot, caseOf(mode, { ...fault, ...FAIL_FAST }), REFUSED),
  );
});

describe('an import, as on the current Boot,', () => {
  it('ranks when it is optional', () =>
    expectSameAsSpring('current', caseOf('optional import', RIVALS), 'registry-prod'));

  it.each(['activating', 'including'])(
    'of a file that is %s a profile, which Spring refuses, stops the start or follows that profile',
    async (name) => {
      const given = caseOf('import', { ...LOCAL_EU, name });
      expect((await oracles.current.spring(given)).error).toMatch(/InvalidConfigDataPropertyException/);
      const { error, values } = await oracles.current.ours(given);
      expect(error ?? `${String(values[WITNESS])} on ${String(values['server.port'])}`).toMatch(
        /^RegistryStartError.*profiles|-eu on 9102$/is,
      );
    },
  );

  it('passes over an optional dead server to the next import', () => {
    const imports = `optional:configserver:http://${addresses.dead},configserver:http://${addresses.live}`;
    const given = caseOf('import', { application: { 'spring.config.import': imports } });
    return expectSameAsSpring('current', given, 'registry');
  });

  it.each([
    ['live', 'registry-prod'],
    ['dead', REFUSED],
  ])("that is optional gives way to a profile's import of a %s server", (which, expected) => {
    const files = {
      'application-prod.yml': lines({ 'spring.config.import': `configserver:http://${addresses[which]}` }),
    };
    const given = caseOf('optional import', {
      uri: 'http://{dead}',
      files,
      flags: ['--spring.profiles.active=prod'],
    });
    return expectSameAsSpring('current', given, expected);
  });

  it('takes its URL from spring.cloud.config.uri when it has none', () =>
    expectSameAsSpring(
      'current',
      caseOf('import', { uri: '', ...client('uri', `http://${addresses.live}`) }),
      'registry',
    ));

  it('prefers its own URL to spring.cloud.config.uri', () =>
    expectSameAsSpring('current', caseOf('import', client('uri', `http://${addresses.dead}`)), 'registry'));

  it('takes fail-fast from its query', () =>
    expectSameAsSpring(
      'current',
      caseOf('optional import', { uri: 'http://{dead}?fail-fast=true' }),
      REFUSED,
    ));

  it('ranks when a variable makes it', () => {
    const { application, beside, files, variables, ...above } = RIVALS;
    const local = lines({ 'spring.application.name': 'registry', ...application, ...beside });
    const given = {
      ...above,
      files: { ...files, 'application.yml': local },
      variables: {
        ...variables,
        SPRING_CONFIG_IMPORT: `configserver:http://reader:p%40ss@${addresses.live}`,
      },
    };
    return expectSameAsSpring('current', given, 'registry-prod');
  });
});

const USER_INFOS = ['cfg@', 'cfg:url@', '', '@', ':@', 'cfg:@', ':url@', 'c%40g:u:r%2Fl@', 'c+g:%C3%A9+l@'];

// The old Boot starts slowly, so it gets the common ones.
describe.each<[Mode, Boot, string[]]>([
  ['import', 'current', USER_INFOS],
  ['bootstrap', '2.3', USER_INFOS.slice(0, 2)],
])('by %s, as on Boot %s, the credentials that are sent', (mode, boot, userInfos) => {
  const SETTINGS: Texts[] = [
    {},
    { username: 'named' },
    { password: 'pw' },
    { username: 'named', password: 'pw' },
    { username: 'user', password: 'pw' },
    { username: ' ', password: ' ' },
    { username: ' n%40me ', password: ' p%40s+s ' },
  ];
  let address: string;
  let sent: Set<string>;

  beforeAll(async () => {
    const noting = createServer(({ headers: { authorization = '' } }, response) => {
      sent.add(Buffer.from(authorization.replace('Basic ', ''), 'base64').toString());
      response.setHeader('content-type', 'application/json').end('{"name":"a","propertySources":[]}');
    }).listen(0, '127.0.0.1');
    onCleanup(() => noting.close().closeAllConnections());
    await once(noting, 'listening');
    address = `127.0.0.1:${(noting.address() as AddressInfo).port}`;
  });

  async function sentBy(start: () => Promise<Outcome>) {
    sent = new Set();
    return (await start()).error ? REFUSED : [...sent].join(' and ');
  }

  it.each(userInfos)('for http://%shost are the same with each username and password', async (userInfo) => {
    const [spring, ours] = [{}, {}] as [Texts, Texts];
    for (const settings of SETTINGS) {
      const credentials = Object.fromEntries(
        Object.entries(settings).map(([key, value]) => [`${CONFIG}.${key}`, value]),
      );
      const given = caseOf(mode, { uri: `http://${userInfo}${address}`, credentials });
      const title = JSON.stringify(settings);
      spring[title] = await sentBy(() => oracles[boot].spring(given));
      ours[title] = await sentBy(() => oracles[boot].ours(given, boot === '2.3' ? [LEGACY_FLAG] : []));
    }
    expect(ours).toEqual(spring);
    expect(spring['{"username":"named","password":"pw"}']).toBe('named:pw');
  });
});
