import { describe, expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { AllowedNetworks } from './allowed-networks.js';
import { targetOf } from './check-target.js';
import { HostAddresses } from './host-addresses.js';

it.each([
  ['127.0.1.0/24', '127.0.1.9', true],
  ['127.0.1.0/24', '127.0.2.9', false],
  ['127.0.1.0/24', '::ffff:127.0.1.9', true],
  ['127.0.1.0/24', '0:0:0:0:0:FFFF:7f00:209', false],
  ['127.0.1.9', '127.0.1.90', false],
  ['::/0', '::1', true],
  ['::/0', '127.0.0.1', false],
  ['::/0', '::ffff:7f00:1', false],
  ['::/0', '0::0', false],
  ['0.0.0.0/0', '0.0.0.0', false],
  ['0.0.0.0/0', '::ffff:0.0.0.0', false],
  ['0.0.0.0/0', '::1', false],
  ['0.0.0.0/0', 'localhost', false],
  ['0.0.0.0/0', '0177.0.0.1', false],
])('whether %s allows %s: %s', (range, address, isAllowed) => {
  expect(new AllowedNetworks([range]).has(address)).toBe(isAllowed);
});

it.each([
  ['tcp', {}, { host: 'localhost', port: 8080 }],
  ['none', {}, undefined],
  ['none', { metadata: { 'rookery.check': ' TCP' } }, { host: 'localhost', port: 8080 }],
  ['tcp', { metadata: { 'rookery.check': 'ping' } }, { host: 'localhost', port: 8080 }],
  ['tcp', { port: { number: 0, enabled: true } }, undefined],
  ['http', { healthCheckUrl: undefined }, { host: 'localhost', port: 8080 }],
  ['http', { healthCheckUrl: 'file:///etc/passwd' }, { host: 'localhost', port: 8080 }],
  ['http', { metadata: { tcp_port: '8080' } }, { host: 'localhost', port: 8080 }],
  [
    'tcp',
    { metadata: { 'rookery.check': 'http' }, healthCheckUrl: 'https://user:secret@[::1]/a b\r\nX: y?c=é#d' },
    { host: '::1', port: 443, http: { isSecure: true, authority: '[::1]', path: '/a%20bX:%20y?c=%C3%A9' } },
  ],
] as const)('with the method %s, an instance with %j is checked at %j', (method, changes, target) => {
  expect(targetOf(aRecord('a', '1', changes), method)).toEqual(target);
});

describe('host names', () => {
  it('are looked up once for a while, again after a failed check, and keep their addresses if that fails', async () => {
    const [clock, answers] = [new FakeClock(), [['127.0.0.2'], ['127.0.0.3']]];
    const hosts = new HostAddresses(
      clock,
      10,
      async () => answers.shift() ?? Promise.reject(new Error('ENOTFOUND')),
    );
    expect([await hosts.of('a'), await hosts.of('a')]).toEqual([['127.0.0.2'], ['127.0.0.2']]);
    hosts.markStale('a');
    expect(await hosts.of('a')).toEqual(['127.0.0.3']);
    clock.advance(60_000);
    expect([await hosts.of('a'), await hosts.of('b')]).toEqual([['127.0.0.3'], []]);
    clock.advance(3_600_000);
    hosts.prune();
    expect(hosts.cachedOf('a')).toEqual([]);
  });

  it('take two threads at most while DNS hangs, and only so many wait', async () => {
    const asked: string[] = [];
    const hosts = new HostAddresses(new FakeClock(), 3, (name) => new Promise(() => asked.push(name)));
    for (const name of ['a', 'a', 'b', 'c', 'd', 'e']) void hosts.of(name);
    expect([await hosts.of('f'), asked]).toEqual([[], ['a', 'b']]);
  });
});
