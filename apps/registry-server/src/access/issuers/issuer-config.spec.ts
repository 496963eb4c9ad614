import { expect, it } from '@jest/globals';
import { type Files, load } from '../../../../../test/support/settings.js';
import { settingRows } from '../../cli/setting-rows.js';
import { listenAddress } from '../../http/listening.js';
import { issuerConfigs } from './issuer-config.js';

const KEY = 'rookery.auth.issuers.my-sso';
const ENTRY = `${KEY}:\n  issuer: https://sso.localhost\n  audience: rookery\n`;
const YAML = `${ENTRY}  grants:
    - subject: sa:{app}
      roles: [register]
    - { claim: groups, value: oncall, roles: [read, operate] }
`;
const GRANTS = [
  { subject: 'sa:{app}', roles: ['register'] },
  { claim: 'groups', value: 'oncall', roles: ['read', 'operate'] },
];
const AS_KEYS = {
  issuer: 'https://sso.localhost',
  audience: 'rookery',
  'grants[0].subject': 'sa:{app}',
  'grants[0].roles': 'register',
  'grants[1].claim': 'groups',
  'grants[1].value': 'oncall',
  'grants[1].roles[0]': 'read',
  'grants[1].roles[1]': 'operate',
};
const lines = Object.entries(AS_KEYS).map(([key, value]) => `${KEY}.${key}=${value}`);
const variable = (key: string) => `${KEY}.${key}`.toUpperCase().replaceAll(']', '').replace(/\W/g, '_');

it.each<[string, Files, string[], object]>([
  ['YAML', { 'application.yml': YAML }, [], {}],
  ['properties', { 'application.properties': lines.join('\n') }, [], {}],
  ['flags', {}, lines.map((line) => `--${line}`), {}],
  [
    'variables',
    {},
    [],
    Object.fromEntries(Object.entries(AS_KEYS).map(([key, value]) => [variable(key), value])),
  ],
])(
  'an issuer can be written in %s, and alone closes the server to strangers',
  async (_, files, flags, variables) => {
    const loaded = await load(files, flags, variables);
    expect(loaded.settings['rookery.auth.issuers']).toEqual({
      'my-sso': { issuer: 'https://sso.localhost', audience: 'rookery', grants: GRANTS },
    });
    expect(loaded.warnings).toEqual([]);
    expect(listenAddress(loaded.settings)).toBeUndefined();
    expect(settingRows(loaded).find(({ key }) => key === `${KEY}.grants[1].value`)).toMatchObject({
      value: 'oncall',
      origin: expect.not.stringMatching('default'),
    });
  },
);

it('a higher source replaces the grants whole, so that no two are mixed into one', async () => {
  const { settings, warnings } = await load({ 'application.yml': YAML }, [], {
    [variable('grants[0].claim')]: 'env',
    [variable('grants[0].value')]: 'prod',
    [variable('grants[0].roles')]: 'read',
  });
  expect(settings['rookery.auth.issuers']?.['my-sso']?.grants).toEqual([
    { claim: 'env', value: 'prod', roles: ['read'] },
  ]);
  expect(warnings).toEqual([]);
});

it.each([
  [YAML.replace('  audience: rookery\n', ''), 'my-sso needs an audience'],
  [YAML.replace(/ +issuer:.*\n/, ''), 'my-sso needs an issuer'],
  [ENTRY, 'my-sso needs a list of grants'],
  [
    YAML.replace('https://sso.localhost', 'http://sso.invalid'),
    'needs a jwks-uri, or an issuer that is an https',
  ],
  [`${YAML}  jwks-uri: http://sso.invalid/keys`, 'jwks-uri must be an https:// URL'],
  [`${YAML}  algorithms: [HS256]`, 'algorithms must be a list of RS256'],
  [`${YAML}  algorithms: [none]`, 'algorithms must be a list of RS256'],
  [`${YAML}  token-file: /no/such/file`, 'my-sso.token-file names a file that cannot be read'],
  [`${YAML}  trust-certificate: /no/such/file`, 'my-sso.trust-certificate names a file that cannot be read'],
  [`${YAML}    - { subject: a, roles: [admin] }`, 'grants[2].roles must be a list of read'],
  [`${YAML}    - { subject: a, roles: [register], app: billing }`, 'grants[2].app is not a setting'],
  [`${YAML}    - { subject: a, roles: [register], apps: [] }`, 'grants[2].apps is empty'],
  [`${YAML}    - { subject: a, roles: [register], apps: [{app}] }`, 'begins with { needs quotes'],
  [
    `${YAML}    - { subject: {app}, claim: env, value: prod, roles: [register] }`,
    'begins with { needs quotes',
  ],
  [`${YAML}    - { subject: '', claim: env, value: prod, roles: [register] }`, 'grants[2].subject is empty'],
  [`${ENTRY}  grants: { subject: a, roles: [read] }`, 'grants.subject is not a setting'],
  [`${ENTRY}  grants[1]: { subject: a, roles: [read] }`, 'must count its items from 0'],
])('mistake %# stops the start', async (yaml, cause) => {
  const configs = load({ 'application.yml': yaml }).then(({ settings }) => issuerConfigs(settings));
  await expect(configs).rejects.toThrow(cause);
});

it.each(["['']", '[~]', "['${APP:}']"])('apps: %s is refused, and not taken for every app', async (apps) => {
  const ofGrant = `${ENTRY}  grants: [{ subject: a, roles: register, apps: ${apps} }]`;
  const ofUser = `rookery.auth.users.a: { token: a, roles: register, apps: ${apps} }`;
  for (const yaml of [ofGrant, ofUser])
    await expect(load({ 'application.yml': yaml })).rejects.toThrow('.apps is empty');
});
