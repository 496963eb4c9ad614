import { expect, it } from '@jest/globals';
import { type Interfaces, ownAddress } from './addresses.js';

const interfacesOf = (byName: Record<string, string[]>) =>
  Object.fromEntries(
    Object.entries(byName).map(([name, addresses]) => [
      name,
      addresses.map((address) => ({
        address,
        family: address.includes(':') ? 'IPv6' : 'IPv4',
        internal: name === 'lo',
      })),
    ]),
  ) as unknown as Interfaces;

// Addresses reserved for documentation. Nothing connects to them.
const MACHINE = interfacesOf({
  lo: ['127.0.0.1'],
  docker0: ['203.0.113.1'],
  'br-1a2b': ['203.0.113.129'],
  eth0: ['fe80::1', '2001:db8::5', '192.0.2.5'],
  eth1: ['198.51.100.5'],
});

it.each([
  [{}, '192.0.2.5'],
  [{ ignoredInterfaces: ['eth0'] }, '198.51.100.5'],
  [{ ignoredInterfaces: ['eth.*'] }, '127.0.0.1'],
  [{ preferredNetworks: ['10.0.0.0/8', '198.51.100.0/24', '192.0.'] }, '198.51.100.5'],
  [{ preferredNetworks: ['203.0.'] }, '203.0.113.1'],
  [{ preferredNetworks: ['2001:db8::/32'] }, '2001:db8::5'],
  [{ preferredNetworks: ['198.51.*'] }, '198.51.100.5'],
  [{ preferredNetworks: ['203\\.0\\.113\\.\\d{3}'] }, '203.0.113.129'],
  [{ preferredNetworks: ['51.100'] }, '192.0.2.5'],
  [{ preferredNetworks: ['.*'] }, '192.0.2.5'],
  [{ preferredNetworks: ['12.*'] }, '192.0.2.5'],
  [{ ignoredInterfaces: ['(?i)ETH0'] }, '198.51.100.5'],
])('with %j chooses %s', (preferences, address) => {
  expect(ownAddress(preferences, MACHINE)).toBe(address);
});

it('takes an IPv6 address when there is no other, but not a link-local one', () => {
  expect(ownAddress({}, interfacesOf({ eth0: ['fe80::1', '2001:db8::5'] }))).toBe('2001:db8::5');
});

it.each([
  [['203.0.113.0/24'], '203.0.113.200'],
  [['203.0.'], '203.0.113.200'],
  [['0.0.0.0/0'], '203.0.113.200'],
  [['203.0.113.0/25', '203.0.113.128/25'], '203.0.113.1'],
  [['127.0.0.0/8', '203.0.'], '127.0.0.1'],
])('takes a real interface first within each of the networks %j', (preferredNetworks, address) => {
  const machine = interfacesOf({ lo: ['127.0.0.1'], docker0: ['203.0.113.1'], eth0: ['203.0.113.200'] });
  expect(ownAddress({ preferredNetworks }, machine)).toBe(address);
});
