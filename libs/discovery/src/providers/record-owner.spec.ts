import { expect, it } from '@jest/globals';
import { claimAt, ownerOf } from './record-owner.js';

it.each([
  [{ address: 'here', writtenAt: 5 }, 'own'],
  [{ address: 'here', writtenAt: 6, status: 'DOWN' }, 'own'],
  [{ address: 'here', writtenAt: 4 }, 'outdated'],
  [{ address: 'there', writtenAt: 4, status: 'UP' }, 'outdated'],
  [{ address: 'there', writtenAt: 5, status: 'UP' }, 'successor'],
  [{ address: 'there', writtenAt: 6, status: 'OUT_OF_SERVICE' }, 'successor'],
  [{ address: 'there', writtenAt: 6, status: 'DOWN' }, 'stoppedSuccessor'],
] as const)('takes the record %j for %s', (listed, owner) => {
  expect(ownerOf(listed, { address: 'here', writtenAt: 5 })).toBe(owner);
});

it('compares only host and port where a registry keeps no more', () => {
  const sent = claimAt({ host: '[::1]', port: 80 });
  expect(ownerOf(claimAt({ host: '::1', port: 80 }), sent)).toBe('own');
  expect(ownerOf(claimAt({ host: '::1', port: 81 }), sent)).toBe('successor');
  expect(ownerOf(claimAt({ host: '127.0.0.1', port: 80 }), sent)).toBe('successor');
});
