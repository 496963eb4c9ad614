import { expect, it } from '@jest/globals';
import { uriOf } from '@rookery/protocol';
import { aRecord } from '../../../../../test/support/records.js';
import { toServiceInstance } from './to-service-instance.js';

const PLAIN = { port: { number: 8080, enabled: true }, securePort: { number: 8443, enabled: false } };

it.each([
  ['orders', 'orders', 'http://orders:8080'],
  ['orders:8080', 'orders', 'http://orders:8080'],
  ['orders:9090', 'orders', 'http://orders:9090'],
  ['orders:0', 'orders', 'http://orders:8080'],
  ['http://orders', 'orders', 'http://orders:8080'],
  ['HTTP://10.0.0.5:9090/api/', '10.0.0.5', 'http://10.0.0.5:9090'],
  ['orders/api', 'orders', 'http://orders:8080'],
  ['::1', '::1', 'http://[::1]:8080'],
  ['fd00::1:9090', 'fd00::1:9090', 'http://[fd00::1:9090]:8080'],
  ['fd00::1:19090', 'fd00::1', 'http://[fd00::1]:19090'],
  ['[::1]', '::1', 'http://[::1]:8080'],
  ['http://[::1]:9090/', '::1', 'http://[::1]:9090'],
])('the host name %s is the host %s, at %s', (hostName, host, uri) => {
  const record = aRecord('orders', 'one', { ...PLAIN, hostName });
  expect(toServiceInstance(record)).toMatchObject({ host, uri, port: Number(new URL(uri).port) });
  expect(uriOf(record)).toBe(uri);
});

it('does not speak HTTPS to the plain port that a host name repeats', () => {
  const securePort = { number: 8443, enabled: true };
  const record = aRecord('orders', 'one', { ...PLAIN, securePort, hostName: 'orders:8080' });
  expect(toServiceInstance(record).uri).toBe('https://orders:8443');
});
