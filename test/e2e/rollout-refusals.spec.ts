import { expect, it } from '@jest/globals';
import { runRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

it.each<[string, string[], object, number, RegExp]>([
  ['a wrong flag', ['billing', 'version=2', '--steps', '5,100'], {}, 2, /--steps cannot have 100/],
  ['a group without a value', ['billing', 'version'], {}, 2, /not key=value/],
  ['an unknown service', ['biling', 'version=2'], {}, 3, /no service "biling"/],
  ['a group that is the whole service', ['billing', 'version=1'], {}, 5, /nothing to compare/],
  [
    'a registry that counts no calls',
    ['billing', 'version=2'],
    { 'rookery.calls.enabled': false },
    1,
    /calls.enabled/,
  ],
])('a rollout refuses %s, and writes no rule', async (_, args, settings, code, message) => {
  const { url, wire } = await aRegistry({ ...settings });
  await wire.register(aRecord('billing', 'b-1', { metadata: { version: '1' } }));
  expect(await runRookery(['rollout', ...args, '--url', url])).toEqual({
    code,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect((await wire.json('ext/v1/traffic')).rules).toEqual([]);
});
