import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { aJar, type Files, folderWith, JAR, load, port, portOf } from '../../../../test/support/settings.js';
import { reviewSettings } from '../cli/load-settings.js';

const PASSWORD = 'spring.security.user.password';
const BOOT_1 = 'spring-boot-1.5.22.RELEASE';
const BOOT_2_3 = 'spring-boot-2.3.12.RELEASE';
const BOOT_3 = 'spring-boot-3.5.0';

describe('bootstrap files', () => {
  it.each<[string, Files, string[]]>([
    ['give a setting', { 'bootstrap.yml': port(2) }, []],
    [
      'rank below the application',
      { 'bootstrap-a.yml': port(1), 'application.yml': port(2) },
      ['--spring.profiles.active=a'],
    ],
    [
      'have files for profiles',
      { 'bootstrap.yml': `${port(1)}spring.profiles.active: a`, 'config/bootstrap-a.properties': port(2) },
      [],
    ],
    [
      "choose the application's profile",
      { 'bootstrap.yml': 'spring.profiles.active: a', 'application-a.yml': port(2) },
      [],
    ],
    [
      "outrank the application's own choice of profile",
      {
        'bootstrap.yml': 'spring.profiles.active: a',
        'application.yml': 'spring.profiles.active: b',
        'application-a.yml': port(2),
        'application-b.yml': port(1),
      },
      ['--spring.cloud.bootstrap.enabled=true'],
    ],
    [
      "rank a group's members below it",
      {
        'bootstrap.yml': 'spring.profiles.active: a\nspring.profiles.group.a: b',
        'application-a.yml': port(2),
        'application-b.yml': port(1),
      },
      [],
    ],
    [
      'import what outranks the application',
      { 'bootstrap.yml': 'spring.config.import: x.yml', 'x.yml': port(2), 'application.yml': port(1) },
      [],
    ],
    [
      "are not the application's files that were named outright",
      {
        'x.yml': `${port(2)}spring.profiles.active: a\n---\nspring.config.activate.on-profile: a\n${port(1)}`,
        'y/application.yml': 'spring.profiles.active: b',
      },
      ['--spring.config.location=x.yml,y/'],
    ],
    [
      'may have another name and place',
      { 'x/first.yml': port(2) },
      ['--spring.cloud.bootstrap.name=first', '--spring.cloud.bootstrap.location=x/'],
    ],
    ['are read from an old jar', { [JAR]: aJar({ 'bootstrap.yml': port(2) }, [BOOT_2_3]) }, []],
    [
      'are read from a new jar that has the starter',
      { [JAR]: aJar({ 'bootstrap.yml': port(2) }, [BOOT_3, 'spring-cloud-starter-bootstrap-4.3.0']) },
      [],
    ],
  ])('%s', async (_name, files, args) => {
    expect(await portOf(files, args)).toBe(2);
  });

  it('are not read where Spring would not read them', async () => {
    expect(await portOf({ 'bootstrap.yml': port(2) }, ['--spring.cloud.bootstrap.enabled=false'])).toBe(8761);
    const { settings, warnings } = await load({ [JAR]: aJar({ 'bootstrap.yml': port(2) }, [BOOT_3]) });
    expect(settings['server.port']).toBe(8761);
    expect(warnings).toEqual([expect.stringContaining('eureka.jar!/bootstrap.yml is not read')]);
  });

  it('stop the start if they are broken', async () => {
    await expect(load({ 'bootstrap.yml': 'a: 1\na: 2' })).rejects.toThrow(/^bootstrap.yml:2: /);
  });
});

describe('a profile that includes another', () => {
  it.each([
    ['in files for 2.3', ''],
    ["among today's keys", 'spring.config.import: optional:none.yml'],
  ])('ranks below it %s', async (_name, plain) => {
    const { settings, profiles } = await load(
      {
        'application.yml': plain,
        'application-prod.yml': `${port(1)}spring.profiles.include: secure`,
        'application-secure.yml': `${port(2)}spring.profiles.include: [prod, keys]`,
        'application-keys.yml': `${PASSWORD}: p`,
      },
      ['--spring.profiles.active=prod'],
    );
    expect(settings).toMatchObject({ 'server.port': 2, [PASSWORD]: 'p' });
    expect(profiles).toEqual(['prod', 'secure', 'keys']);
  });
});

describe('where Spring Boot 2.3 and its successors rank differently', () => {
  const files = {
    'application.yml': `spring.profiles: a\n${port(23)}---\n${port(24)}spring.profiles.active: a`,
  };

  it("today's order wins, with a warning", async () => {
    const { settings, warnings } = await load(files);
    expect(settings['server.port']).toBe(24);
    expect(warnings).toEqual([expect.stringMatching(/2\.3 and older would take another server\.port/)]);
  });

  it.each<[Files, string[], number]>([
    [files, ['--spring.config.use-legacy-processing=true'], 23],
    [files, ['--spring.config.use-legacy-processing=false'], 24],
    [{ [JAR]: aJar(files, [BOOT_2_3]) }, [], 23],
    [{ [JAR]: aJar(files, [BOOT_3]) }, [], 24],
  ])("Spring's switch or the jar's version decides (%#)", async (given, args, expected) => {
    expect(await load(given, args)).toMatchObject({ settings: { 'server.port': expected }, warnings: [] });
  });
});

describe("Spring Boot 1's names", () => {
  const OLD =
    'security: {basic.enabled: true, user: {name: a, password: p, role: X}}\nserver.contextPath: /old\n';

  it('mean what their successors mean', async () => {
    expect((await load({ 'application.yml': OLD }, [], { SECURITY_USER_NAME: 'b' })).settings).toMatchObject({
      'spring.security.user.name': 'b',
      [PASSWORD]: 'p',
      'server.servlet.context-path': '/old',
    });
  });

  it('can still be referred to', async () => {
    const url =
      'eureka.server.my-url: http://${security.user.name}:${security.user.password}@localhost/eureka';
    const { settings } = await load({ 'application.yml': OLD + url });
    expect(settings['eureka.server.my-url']).toBe('http://a:p@localhost/eureka');
  });

  it('set no password while HTTP Basic is off', async () => {
    const { settings } = await load({ 'application.yml': OLD.replace('true', 'false') });
    expect(settings[PASSWORD]).toBeUndefined();
  });

  it.each<[Files, string]>([
    [
      { 'application.yml': 'server: {context-path: /old, servlet.context-path: /}' },
      'server.servlet.context-path is set',
    ],
    [
      { [JAR]: aJar({ 'application.yml': 'server.context-path: /old' }, [BOOT_2_3]) },
      "the jar's Spring Boot does not read it",
    ],
  ])('are named and passed over where Spring passed over them (%#)', async (files, reason) => {
    const { settings, warnings } = await load(files);
    expect(settings['server.servlet.context-path']).toBe('/');
    expect(warnings).toEqual([expect.stringContaining(`server.context-path has no effect, as ${reason}`)]);
  });
});

describe("Java's options", () => {
  it.each<[string[], object]>([
    [[], { JAVA_OPTS: '-Xmx1g -Dserver.port=2 -Dfile.encoding=UTF-8', SERVER_PORT: '1' }],
    [[], { JAVA_OPTS: '"-Xmx1g -Dserver.port=2"' }],
    [[], { JAVA_OPTS: '-Dnote=\'a -Dserver.port=1\' --server.port="2"' }],
    [[], { JAVA_TOOL_OPTIONS: '-Dserver.port=1', JDK_JAVA_OPTIONS: '-Dserver.port=2' }],
    [[], { JAVA_OPTS: '-Dserver.port=1', _JAVA_OPTIONS: '-Dserver.port=2' }],
    [[], { JAVA_OPTS: '-Dspring.profiles.active=a' }],
    [[], { JAVA_OPTS: '-Dserver.port=1', SPRING_APPLICATION_JSON: '{"server.port":2}' }],
    [['--spring.application.json={"server.port":2}'], {}],
    [['-Dserver.port=2'], { JAVA_OPTS: '-Dserver.port=1' }],
    [['--server.port=2', '-Dserver.port=1'], {}],
  ])('are honoured at their rank: %j %j', async (args, environment) => {
    expect(
      await portOf({ 'application.yml': port(1), 'application-a.yml': port(2) }, args, environment),
    ).toBe(2);
  });

  it('are named if they cannot be', async () => {
    expect((await load({}, [], { JAVA_OPTS: '@more -Dhttps.proxyHost=proxy' })).warnings).toEqual([
      "JAVA_OPTS names a file of Java's options, which is not read",
      'These settings have no effect here: https.proxyHost',
    ]);
  });
});

describe('an import', () => {
  it.each<[string, Files]>([
    ['classpath:extra.yml', { 'extra.yml': port(2) }],
    ['classpath:/extra.yml', { 'config/extra.yml': port(2) }],
    ['classpath:extra.yml', { [JAR]: aJar({ 'extra.yml': port(2) }) }],
    ['file:.env[.properties]', { '.env': 'server.port=2' }],
    ['file:parts/*/extra.yml', { 'parts/a/extra.yml': port(1), 'parts/b/extra.yml': port(2) }],
    ['configtree:secrets/', { 'secrets/server/port': '2\n' }],
  ])('of %s is read', async (location, files) => {
    expect(await portOf({ 'config/application.yml': `spring.config.import: ${location}`, ...files })).toBe(2);
  });
});

describe('a jar', () => {
  const resources = { 'application.yml': port(1), 'config/application.yml': port(2) };

  it.each<[string, Files]>([
    ['of Spring Boot', { [JAR]: aJar(resources) }],
    ['that is a war', { [JAR]: aJar(resources, [], 'WEB-INF/classes/') }],
    ['with its resources at the top', { [JAR]: aJar(resources, [BOOT_1], '') }],
    [
      'behind a start script',
      { [JAR]: Buffer.concat([Buffer.from('#!/bin/bash\nexit 0\n'), aJar(resources)]) },
    ],
    [
      'below the files beside it',
      { [JAR]: aJar({ 'application.yml': port(1) }), 'application.yml': port(2) },
    ],
  ])('is read: one %s', async (_name, files) => {
    expect(await portOf(files)).toBe(2);
  });

  it.each([Buffer.alloc(0), Buffer.from(port(1)), aJar(resources).subarray(0, 200)])(
    'that is not whole is named (%#)',
    async (bytes) => {
      await expect(load({ [JAR]: bytes })).rejects.toThrow(
        /eureka.jar: is neither a folder nor a whole jar$/,
      );
    },
  );

  it('says what will not be as it was', async () => {
    expect((await load({ [JAR]: aJar({}, ['spring-security-web-6.5.0']) })).differences).toEqual([
      'No server.port is set, so the port is 8761. Spring would take 8080',
      expect.stringMatching(/^The jar has Spring Security, and no password is set/),
    ]);
    expect((await load({})).differences).toEqual([]);
  });
});

it('takes a mounted secret as it is, whatever it looks like', async () => {
  const { settings } = await load({ [`secrets/${PASSWORD}`]: 'a${b}\n' }, [
    '--spring.config.import=configtree:secrets/',
  ]);
  expect(settings[PASSWORD]).toBe('a${b}');
});

describe('a leftover', () => {
  it('bootstrap file that would put away the profile with the password stops the start', async () => {
    const files = {
      'bootstrap.yml': 'spring.profiles.active: dev',
      'application.yml': 'spring.profiles.active: secure',
      'application-secure.yml': `${PASSWORD}: p`,
    };
    await expect(load(files)).rejects.toThrow(
      'chooses the profiles dev, so the settings for secure are not read',
    );
    expect((await load(files, ['--spring.cloud.bootstrap.enabled=false'])).settings[PASSWORD]).toBe('p');
    expect((await load(files, ['--spring.cloud.bootstrap.enabled=true'])).warnings).toHaveLength(1);
  });

  it.each(['management.endpoints.web.exposure.include: health', 'spring.config.import: optional:x.yml'])(
    'name of Boot 1 has no effect beside %s',
    async (line) => {
      const { settings, warnings } = await load({ 'application.yml': `server.context-path: /old\n${line}` });
      expect(settings['server.servlet.context-path']).toBe('/');
      expect(warnings).toEqual([expect.stringContaining('server.context-path has no effect')]);
    },
  );

  it('name of Boot 2 has no effect in a jar of Boot 1, though a flag has', async () => {
    const both = 'server.context-path: /old\nserver.servlet.context-path: /new';
    const files = { [JAR]: aJar({ 'application.yml': both }, [BOOT_1]) };
    const pathWith = async (...flags) => (await load(files, flags)).settings['server.servlet.context-path'];
    expect(await pathWith()).toBe('/old');
    expect(await pathWith('--server.servlet.context-path=/flag')).toBe('/flag');
  });

  it.each([
    'spring.cloud.kubernetes: {enabled: false, config.name: x}',
    'spring.cloud.consul: {enabled: false, config.format: yaml}',
    'security.ignored: /eureka/**',
  ])('%s is passed over', async (line) => {
    expect(await portOf({ 'application.yml': port(2) + line })).toBe(2);
  });
});

it("does not take a Kubernetes service link for Boot 1's management port", async () => {
  const { origins } = await load({}, [], { MANAGEMENT_PORT: 'tcp://127.0.0.1:8080' });
  expect([...origins]).toEqual([]);
});

it.each([
  ['aws.paramstore.enabled: true', 'aws.paramstore.enabled names a source'],
  ['spring.cloud.nacos.server-addr: 127.0.0.1:1', 'server-addr names a source'],
  ['security: {ignored: /eureka/**, user.password: p}', 'security.ignored is a security setting'],
  [`${PASSWORD}: '@password@'`, 'the build did not fill in'],
  ['spring.cloud.config: {uri: "http://127.0.0.1:1", password: "{cipher}ab"}', 'password is encrypted'],
  ['spring:\n  profiles:\n    active:\u00a0prod', 'spring.profiles.active is lost to a no-break space'],
])('%j stops the start', async (text, problem) => {
  await expect(load({ 'application.yml': text })).rejects.toThrow(problem);
});

it.each([',', ';'])("shows no piece of an import's password that has %j", async (separator) => {
  const password = ['ab', 'hunter2', 'hunter2:x', 'hunter2'].join(separator);
  const flag = `--spring.config.import=configserver:http://u:${password}@127.0.0.1:1`;
  const { problems } = await reviewSettings([flag], {}, await folderWith({}));
  expect(problems.join()).toContain('write a comma as %2C');
  expect(problems.join()).not.toContain('hunter2');
});

it('names the files beside a jar that are not read', async () => {
  const folder = await folderWith({
    'opt/s.jar': aJar({ 'application.yml': port(2) }),
    'opt/s.conf': 'JAVA_OPTS=-Dserver.port=3',
    'opt/config/application.yml': port(4),
  });
  const { differences } = await reviewSettings([], {}, folder, { jar: join(folder, 'opt/s.jar') });
  expect(differences).toEqual([
    expect.stringMatching(/^opt.config.application.yml is not read/),
    expect.stringMatching(/^opt.s.conf is not read/),
  ]);
});
