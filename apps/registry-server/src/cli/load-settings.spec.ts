import { hostname } from 'node:os';
import { describe, expect, it } from '@jest/globals';
import { type Files, load, port, portOf } from '../../../../test/support/settings.js';

describe('a file as people save it', () => {
  const YAML =
    '# Zürich\nserver:\n  port: 9001\nspring:\n  application:\n    name: café\neureka:\n  server:\n    enable-self-preservation: false\n';
  const PROPERTIES =
    '# Zürich\nserver.port=9001\nspring.application.name=café\neureka.server.enable-self-preservation=false\n';
  const encodings: [string, (text: string) => string | Buffer][] = [
    ['plain', (text) => text],
    ['with a byte-order mark', (text) => `\ufeff${text}`],
    ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['with CR', (text) => text.replaceAll('\n', '\r')],
    ['with an underscore in a number', (text) => text.replace('9001', '9_001')],
    ['with spaces after a number', (text) => text.replace('9001', '9001  ')],
    ['in UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['in UTF-16BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['in UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le')],
  ];

  it.each<[string, string, string | Buffer]>([
    ...encodings.map(([name, save]): [string, string, string | Buffer] => [
      'application.yml',
      name,
      save(YAML),
    ]),
    ...encodings.map(([name, save]): [string, string, string | Buffer] => [
      'application.properties',
      name,
      save(PROPERTIES),
    ]),
    [
      'application.yml',
      'with a comment in GBK',
      Buffer.concat([Buffer.from('23b6cbbfda815c0a', 'hex'), Buffer.from(YAML)]),
    ],
    [
      'application.yml',
      'with a comment in Windows-1252 after a value',
      Buffer.concat([Buffer.from('a: 1 # \x93it\x92s\x85\x94\n', 'latin1'), Buffer.from(YAML)]),
    ],
    [
      'application.yml',
      'with no-break spaces that change nothing',
      `# a\u00a0b\nnote: c\u00a0d\n${YAML.replace('port:', 'port\u00a0:')}`,
    ],
    ['application.properties', 'in Latin-1', Buffer.from(PROPERTIES, 'latin1')],
    [
      'application.properties',
      'with a Latin-1 line among UTF-8',
      Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from(PROPERTIES)]),
    ],
    ['application.properties', 'with a quoted number', PROPERTIES.replace('9001', '"9001"')],
    [
      'application.properties',
      'with escapes',
      'server.port : 90\\\n  01\nspring.application.name caf\\u00e9\neureka.server.enableSelfPreservation=off',
    ],
    ['application.yaml', 'with quoted values', YAML.replace('9001', '"9001"').replace('false', "'FALSE'")],
    [
      'config/application.yml',
      'with dotted keys',
      'server.port: 9001\nspring:\n  application.name: café\neureka.server:\n  enable_self_preservation: no',
    ],
    [
      'application.yml',
      'with anchors',
      'base: &base {port: 1, x: &n café}\nserver:\n  port: 9001\n  <<: *base\nspring.application.name: *n\neureka.server.enableSelfPreservation: false',
    ],
  ])('%s %s gives the same settings', async (file, _name, content) => {
    expect((await load({ [file]: content })).settings).toMatchObject({
      'server.port': 9001,
      'spring.application.name': 'café',
      'eureka.server.enable-self-preservation': false,
    });
  });

  it.each(['', '# nothing\n', '---\n', 'server:\n  port:\n'])('%j leaves the defaults', async (content) => {
    expect(await portOf({ 'application.yml': content })).toBe(8761);
  });
});

describe('rank', () => {
  it.each<[string, Files, string[], object]>([
    ['a flag over the environment', {}, ['--server.port=1', '--server.port=2'], { SERVER_PORT: '1' }],
    ['the environment over a file', { 'application.yml': port(1) }, [], { SERVER_PORT: '2' }],
    [
      'SPRING_APPLICATION_JSON over the environment',
      {},
      [],
      { SERVER_PORT: '1', SPRING_APPLICATION_JSON: '{"server":{"port":2}}' },
    ],
    ['properties over YAML', { 'application.yml': port(1), 'application.properties': port(2) }, [], {}],
    [
      'config/ over the working folder',
      { 'application.properties': port(1), 'config/application.yml': port(2) },
      [],
      {},
    ],
    [
      'a folder in config/ over config/',
      { 'config/application.yml': port(1), 'config/site/application.yml': port(2) },
      [],
      {},
    ],
    ['a later document over an earlier', { 'application.yml': `${port(1)}---\n${port(2)}` }, [], {}],
    [
      "a profile's file over any plain one",
      { 'config/application.yml': port(1), 'application-a.yml': port(2) },
      [],
      { SPRING_PROFILES_ACTIVE: 'a' },
    ],
    [
      'a later profile over an earlier',
      { 'application-a.yml': port(2), 'application-b.yml': port(1) },
      ['--spring.profiles.active=b,a'],
      {},
    ],
    [
      'a stated file instead of the usual',
      { 'application.yml': port(1), 'other/x.yml': port(2) },
      ['--spring.config.location=file:other/x.yml'],
      {},
    ],
    [
      'a stated folder and name',
      { 'other/x.yml': port(2) },
      ['--spring.config.location=optional:none/,other/', '--spring.config.name=x'],
      {},
    ],
    [
      'an additional location over the usual',
      { 'application.yml': port(1), 'x.yml': port(2) },
      ['--spring.config.additional-location=x.yml'],
      {},
    ],
    [
      'an import over its importer',
      { 'config/application.yml': `${port(1)}spring.config.import: x.yml`, 'config/x.yml': port(2) },
      [],
      {},
    ],
  ])('puts %s', async (_name, files, args, environment) => {
    expect(await portOf(files, args, environment)).toBe(2);
  });
});

describe('profiles', () => {
  const documents = [
    'spring.profiles.group.east: [peer2]\nserver.port: 1',
    'spring:\n  config.activate.on-profile: peer1\nserver.port: 2',
    'spring:\n  profiles: peer2\nserver.port: 3',
    'spring.config.activate.on-profile: "prod & !(peer1 | peer2)"\nserver.port: 4',
    'spring.config.activate.on-profile: default\nserver.port: 5',
  ].join('\n---\n');

  it.each([
    ['other', 1],
    ['peer1', 2],
    ['east', 3],
    ['prod', 4],
    ['prod,peer1', 2],
    ['', 5],
  ])('%j chooses its document', async (profiles, expected) => {
    expect(await portOf({ 'application.yml': documents }, [`--spring.profiles.active=${profiles}`])).toBe(
      expected,
    );
  });

  it('may be chosen in the file, and divide a properties file', async () => {
    const content =
      'spring.profiles.active=${P:b}\n#---\nspring.config.activate.on-profile=b\nserver.port=2\n#---\nspring.profiles=c\nserver.port=3';
    expect(await portOf({ 'application.properties': content })).toBe(2);
  });
});

describe('placeholders', () => {
  it.each([
    ['${PORT:1}', { PORT: '2' }],
    ['${SERVER_PORT:2}', {}],
    ['${A:${B:2}}', {}],
    ['${my.base-port}', {}],
    ['${my.${WHICH}-port}', { WHICH: 'base' }],
  ])('resolve %s', async (value, environment) => {
    expect(
      await portOf(
        { 'application.yml': `${port(value)}my.basePort: 2\nunused: \${NOT_SET}` },
        [],
        environment,
      ),
    ).toBe(2);
  });

  it('draw a random port once, wherever it is referred to', async () => {
    const { settings } = await load({
      'application.yml': `${port('${random.int[9000,9999]}')}eureka.server.my-url: http://localhost:\${server.port}/eureka`,
    });
    expect(String(settings['server.port'])).toMatch(/^9\d\d\d$/);
    expect(settings['eureka.server.my-url']).toBe(`http://localhost:${settings['server.port']}/eureka`);
  });

  it.each([
    ['${server.port}', '8761'],
    ['${server.port:8080}', '8080'],
    ['${eureka.instance.hostname}', hostname()],
    ['${spring.security.user.name}', 'user'],
    ['${random.int(1)}', '0'],
    ['${random.long[-5,-4]}', '-5'],
    ['${${WHICH:a}:b}', 'b'],
  ])('give %s a value when nothing sets it', async (value, expected) => {
    const { settings } = await load({ 'application.properties': `spring.application.name=${value}` });
    expect(settings['spring.application.name']).toBe(expected);
  });

  it('keep a default that has colons, and an escaped placeholder', async () => {
    const { settings } = await load({ 'application.yml': 'spring.application.name: ${N:a:b}-\\${c}' });
    expect(settings['spring.application.name']).toBe('a:b-${c}');
  });
});

describe('keys that no setting takes', () => {
  it("are named once if they are Eureka's, with a suggestion for a near miss, and are otherwise passed over", async () => {
    const { warnings } = await load(
      {
        'application.yml':
          'eureka:\n  server:\n    batch-replication: true\n    enable-self-preservaton: false\n  client:\n    enable-self-preservation: false\nspring.jpa.show-sql: true\nserver.prot: 1',
        'application.properties': 'eureka.server.batchReplication=true\neureka.environment=test',
      },
      ['--spring.main.banner-mode=off'],
      { EUREKA_SERVICE_HOST: '127.0.0.1', ROOKERY_PORT: 'tcp://127.0.0.1:8761', HOME: '/' },
    );
    expect(warnings).toEqual([
      'application.yml:4: eureka.server.enable-self-preservaton has no effect here. Did you mean eureka.server.enable-self-preservation?',
      'application.yml:6: eureka.client.enable-self-preservation has no effect here. Did you mean eureka.server.enable-self-preservation?',
      'application.yml:8: server.prot has no effect here. Did you mean server.port?',
      'These settings have no effect here: eureka.server.batch-replication, eureka.environment',
    ]);
  });

  it.each([
    [{ 'application.yml': 'spring.security.oauth2.resourceserver.jwt.issuer-uri: x' }, {}],
    [{ 'application.yml': 'server.ssl.bundle: web' }, {}],
    [{ 'application.yml': 'security.basic.enabled: true' }, {}],
    [{}, { SPRING_SECURITY_LDAP_URL: 'x' }],
  ])('stop the start if they promise security: %j %j', async (files, environment) => {
    await expect(load(files, [], environment)).rejects.toThrow(
      /is a security setting that Rookery cannot honour/,
    );
  });

  it.each([
    ['eureka.client.use-dns-for-fetching-service-urls: true', /decides whom the server talks to/],
    ['eureka.client.proxy-host: proxy', /decides whom the server talks to/],
    ['eureka.client.service-url: http://127.0.0.1:1/eureka', /decides whom the server talks to/],
    ['spring.cloud.config.discovery.enabled: true', /a source of settings that Rookery cannot read/],
    ['spring.cloud.vault.host: vault', /a source of settings that Rookery cannot read/],
    ['security.require-ssl: true', /is a security setting/],
    ['spring.security.basic.enabled: true', /Or set spring.security.user.password/],
    [
      'spring.security.oauth2.resourceserver: {enabled: false, jwt.issuer-uri: x}',
      /jwt.issuer-uri is a security setting/,
    ],
  ])('stop it for %s', async (content, message) => {
    await expect(load({ 'application.yml': content })).rejects.toThrow(message);
  });

  it.each([
    'spring.security: {basic.enabled: true, user.password: p}',
    'spring.security.oauth2.resourceserver.enabled: false',
    'eureka.client.use-dns-for-fetching-service-urls: false',
    'spring.cloud.vault: {enabled: false, host: vault}',
    'spring.security.user.password:\n  a:b',
    'spring.security.user.password: "@dmin@"\neureka.client.service-url.defaultZone: http://u:@dmin@[::1]/,http://u:p@ss@localhost/',
    'info.version: "@project.version@"',
  ])('pass over %j', async (content) => {
    expect(await portOf({ 'application.yml': content })).toBe(8761);
  });

  it('do not stop it if that security is switched off, or belongs to another profile', async () => {
    const content =
      'server.ssl: {enabled: false, bundle: web}\n---\nspring.profiles: prod\nspring.security.ldap.url: x';
    expect(await portOf({ 'application.yml': content })).toBe(8761);
  });
});

describe('credentials', () => {
  it('come from a file and the environment together, and a merged list is replaced whole', async () => {
    const yaml =
      'rookery.auth.users:\n  on-call: &a {password: p, roles: [register, operate]}\n  viewer: {<<: *a, roles: [read]}';
    const { settings } = await load({ 'application.yml': yaml }, [], {
      ROOKERY_AUTH_USERS_ONCALL_TOKEN_FILE: 'f',
      ROOKERY_AUTH_USERS_CI_ROLES_0_: 'peer',
    });
    expect(settings['rookery.auth.users']).toEqual({
      'on-call': { password: 'p', roles: ['register', 'operate'], 'token-file': 'f' },
      viewer: { password: 'p', roles: ['read'] },
      ci: { roles: ['peer'] },
    });
  });

  it.each<[string, string[], object, string]>([
    ['rookery.auth.users.a.apps: []', [], {}, 'application.yml:1: rookery.auth.users.a.apps is empty'],
    [
      'rookery.auth.users.a.apps: [x]',
      [],
      { ROOKERY_AUTH_USERS_A_APPS: '' },
      'the environment: rookery.auth.users.a.apps is empty',
    ],
    ['server.ssl.client-auth: need', [], { SERVER_SSL_CLIENT_AUTH: '' }, 'server.ssl.client-auth is empty'],
    ['spring.security.user.password: ${P:}', [], {}, 'spring.security.user.password is empty'],
    ['', ['--spring.security.user.password'], {}, '--spring.security.user.password needs a value'],
  ])('are never weakened by a missing value: %j %j %j', async (yaml, args, environment, message) => {
    await expect(load({ 'application.yml': yaml }, args, environment)).rejects.toThrow(message);
  });
});

describe('a broken file', () => {
  it.each<[string, string | Buffer, RegExp]>([
    ['application.yml', 'server:\n  port: 1\n   address: x', /^application.yml:2: not valid YAML/],
    ['application.yml', 'server:\n\tport: 1', /^application.yml:2: not valid YAML: Tabs/],
    ['application.yml', 'a: 1\na: 2', /^application.yml:2: not valid YAML: Map keys must be unique$/],
    ['application.yml', 'a: 1\nb: !hunter2', /^application.yml:2: not valid YAML: Unresolved tag$/],
    [
      'application.yml',
      'a: 1\nb: *hunter2',
      /^application.yml:2: an alias has no anchor. Quote a value that begins with \*$/,
    ],
    ['application.yml', 'server.port=1', /^application.yml:1: expected settings in the form "name: value"$/],
    [
      'application.yml',
      'a: @project.name@',
      /^application.yml:1: not valid YAML: replace what Maven would fill in/,
    ],
    ['application.yml', 'a: &a [*a]', /^application.yml:1: the file is too large or too deeply nested$/],
    [
      'application.yml',
      Buffer.from('a: 1\nb: é', 'latin1'),
      /^application.yml:2: the text is not valid UTF-8. Save the file as UTF-8$/,
    ],
    ['application.yml', `\n${port('many')}`, /^server.port must be .*, but application.yml:2 says "many"$/],
    [
      'application.yml',
      port('${PORT}'),
      /^application.yml:1: server.port needs \$\{PORT\}, which is not set$/,
    ],
    [
      'application.yml',
      `${port('${a}')}a: \${server.port}`,
      /^application.yml:1: server.port refers to itself/,
    ],
    ['application.yml', port("'{cipher}abc'"), /^application.yml:1: server.port is encrypted/],
    [
      'application.yml',
      'rookery.self-preservation.max-duration: 1',
      /^application.yml:1: .* is not a setting. Did you mean .*max-duration-ms\?$/,
    ],
    [
      'application.yml',
      'spring.profiles: a & b | c',
      /^application.yml:1: "a & b \| c" is not a profile expression$/,
    ],
    [
      'application.yml',
      'spring.config.import: "vault://"',
      /^application.yml:1: .* "vault:" location, which Rookery cannot read$/,
    ],
    [
      'application.yml',
      'spring.config.import: gone.yml',
      /^application.yml:1: spring.config.import names "gone.yml", which does not exist$/,
    ],
    [
      'application.properties',
      'a=1\nb=C:\\users',
      /^application.properties:2: \\u must be followed by four hex digits/,
    ],
    [
      'application.yml',
      'a: 1\nserver:\n  port:\u00a09001',
      /^application.yml:3: server.port is lost to a no-break space/,
    ],
    [
      'application.yml',
      'server:\n\u00a0\u00a0port: 9001',
      /^application.yml:2: server.port is lost to a no-break space/,
    ],
    [
      'application.yml',
      '# a\u00a0\nserver:\n  port:\u30009001\n  address: x',
      /^application.yml:3: the line has a no-break space/,
    ],
    [
      'application.yml',
      'server:\n  port:9001',
      /^application.yml:2: server.port is lost, as it has no plain colon/,
    ],
    [
      'application.yml',
      'server:\n  port\uff1a9001',
      /^application.yml:2: server.port is lost, as it has no plain colon/,
    ],
    [
      'application.yml',
      'server:\n  port=9001',
      /^application.yml:2: server.port is lost, as it has no plain colon/,
    ],
    [
      'application.properties',
      'server.port\u00a09001',
      /^application.properties:1: server.port is lost to a no-break/,
    ],
    [
      'application.properties',
      'spring.profiles.active=@env@',
      /^application.properties:1: spring.profiles.active .* the build did not fill in$/,
    ],
    ['application.properties', 'spring.profiles.include=a,@b.c@', /the build did not fill in$/],
    [
      'application.properties',
      'spring.security.user.password=@eureka.password@',
      /the build did not fill in$/,
    ],
    [
      'application.properties',
      'eureka.client.service-url.defaultZone=http://@host@:1/eureka',
      /the build did not fill in$/,
    ],
    [
      'application.xml',
      '<properties><entry key="server.port">1</entry></properties>',
      /^application.xml: .* cannot read XML/,
    ],
  ])('%s holding %j gives its name and line', async (name, content, message) => {
    await expect(load({ [name]: content })).rejects.toThrow(message);
  });
});
