import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { runRookery, startRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aJar, folderWith } from '../support/settings.js';

describe('rookery check', () => {
  it('reports on a folder without calling its peer, taking its port or writing to it', async () => {
    let connections = 0;
    const live = createServer((socket) => {
      connections += 1;
      socket.destroy();
    }).listen(0, '127.0.0.1');
    onCleanup(() => live.close());
    await once(live, 'listening');
    const { port } = live.address() as AddressInfo;
    const folder = await folderWith({
      'application.yml': `server.port: ${port}\nspring.jpa.password: hunter2\nspring.security.user.password: hunter2`,
      'application-a.yml': `eureka.client.service-url.defaultZone: http://u:hunter2@127.0.0.1:${port}/eureka`,
    });

    const { code, stdout } = await runRookery(['check', '--json', folder, '--spring.profiles.active=a']);
    const peer = `http://******@127.0.0.1:${port}/eureka`;
    expect(JSON.parse(stdout)).toMatchObject({
      wouldStart: true,
      files: ['application.yml', 'application-a.yml'],
      profiles: ['a'],
      listens: { address: '0.0.0.0', port, path: '/eureka', tls: false, credentials: true, management: null },
      talksTo: [peer],
      honoured: [
        { key: 'server.port', value: port, origin: 'application.yml:1' },
        { key: 'eureka.client.service-url.defaultZone', value: [peer], origin: 'application-a.yml:1' },
        { key: 'spring.security.user.password', value: '******', origin: 'application.yml:3' },
      ],
      noEffect: [{ key: 'spring.jpa.password', origin: 'application.yml:2' }],
      warnings: [],
      problems: [],
    });
    expect(stdout).not.toContain('hunter2');
    expect({ code, connections, files: (await readdir(folder)).length }).toEqual({
      code: 0,
      connections: 0,
      files: 2,
    });
  });

  it("reports the management port and the probes' places, also from Boot 1's names, without taking that port", async () => {
    const { port } = await aServer(() => {});
    const folder = await folderWith({
      'application.yml': `management: {port: ${port}, address: 127.0.0.1, context-path: /manage}`,
    });
    const { code, stdout } = await runRookery(['check', '--json', folder]);
    const { management, probes } = JSON.parse(stdout).listens;
    expect({ code, management }).toEqual({ code: 0, management: { address: '127.0.0.1', port, tls: false } });
    expect(probes).toContainEqual({ probe: 'health', url: `http://127.0.0.1:${port}/manage/health` });
  });

  it('names everything that would stop the start, and exits with 1', async () => {
    const cwd = await folderWith({
      'eureka.jar': aJar({
        'application.yml': [
          'server.port: many',
          'spring.security.ldap.url: x',
          'server.ssl.key-store: classpath:gone.p12',
          'spring.security.user.name: a',
          'rookery.redis.url: redis://127.0.0.1:1,127.0.0.1:2',
          'management.server.ssl.key-store: other.p12',
          'management.server.address: 127.0.0.2',
        ].join('\n'),
        'application-a.yml': 'a: [',
      }),
    });
    const { code, stdout } = await runRookery(['check', '--spring.profiles.active=a', 'eureka.jar'], { cwd });
    expect(code).toBe(1);
    expect(stdout.split('STOPS THE START\n')[1]?.split('\n')).toEqual([
      expect.stringMatching(/^eureka.jar!\/application-a.yml:1: not valid YAML/),
      expect.stringMatching(/^server.port must be .* eureka.jar!\/application.yml:1 says "many"/),
      expect.stringMatching(/spring.security.ldap.url is a security setting/),
      expect.stringMatching(/management.server.ssl.key-store is a security setting/),
      'server.ssl.key-store names a file that is not in the jar',
      'management.server.address needs a management.server.port other than server.port',
      'spring.security.user.name needs spring.security.user.password',
      expect.stringMatching(/^rookery.redis.url has several hosts/),
      '',
      'Rookery would not start.',
      '',
    ]);
  });

  it('names a path that does not exist', async () => {
    expect(await runRookery(['check', 'gone.jar'])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^rookery: "gone.jar" .* there is no such folder or jar/),
    });
  });
});

it('rookery serve takes the settings and the certificate from a jar', async () => {
  const { cert, key } = await aCertificate();
  const cwd = await folderWith({
    'eureka.jar': aJar({
      'bootstrap.yml': 'server: {port: 0, context-path: /registry}',
      'application.yml':
        'server.ssl: {certificate: "classpath:tls/a.crt", certificate-private-key: "classpath:/tls/a.key"}',
      'tls/a.crt': cert,
      'tls/a.key': key,
    }),
  });
  const node = await startRookery(['serve', 'eureka.jar'], { cwd });
  const [, url] = await node.printed(/Listening at (\S+)/);
  expect(url).toMatch(/^https:\/\/127.0.0.1:\d+\/registry\/eureka$/);
  expect(await readdir(cwd)).toEqual(['eureka.jar']);
});
