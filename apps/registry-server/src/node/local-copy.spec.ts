import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import type { Log } from '../logging/log.js';
import { LocalCopy } from './local-copy.js';

function anOpenCopy() {
  const lines: string[] = [];
  const write = (line: string) => lines.push(line);
  const copy = new LocalCopy(new FakeClock(), { info: write, warn: write } as unknown as Log);
  copy.noteOpened();
  return { copy, lines };
}

it('is partial from the timeout of its sync until the sync is done, and logs each once', () => {
  const { copy, lines } = anOpenCopy();
  for (const cause of ['No peer answers', 'Still none']) copy.noteSyncTimedOut(cause);
  expect(() => copy.refuseWhileRefilling()).toThrow(/may be partial/);
  copy.noteSynced();
  copy.noteSynced();
  expect([copy.isPartial, copy.isRefilling]).toEqual([false, false]);
  expect(lines).toEqual([
    expect.stringMatching(/^No peer answers, so/),
    'This node now has the whole registry',
  ]);
});

it('stays whole if the wait for something else times out after the sync', () => {
  const { copy, lines } = anOpenCopy();
  copy.noteSynced();
  copy.noteSyncTimedOut('The leases are late');
  expect([copy.isPartial, lines]).toEqual([false, []]);
});
