import { randomUUID } from 'node:crypto';
import { describe, expect, it, jest } from '@jest/globals';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { eventually } from '../../../../test/support/eventually.js';
import { Siblings } from './siblings.js';

// Systems other than Linux and Windows have their sockets in files, which works on Linux too.
describe.each([process.platform, 'darwin' as const])('on %s', (platform) => {
  async function aSibling(name: string) {
    const [siblings, onNotified] = [new Siblings(name, platform), jest.fn()];
    const notified = new Promise((resolve) => onNotified.mockImplementation(resolve));
    await siblings.join(onNotified);
    onCleanup(() => siblings.leave());
    return Object.assign(siblings, { onNotified, notified });
  }

  it('each that leaves finds the rest, and the last finds none, whoever else is on the machine', async () => {
    const name = randomUUID();
    const all = await Promise.all([name, name, name].map(aSibling));
    await aSibling(randomUUID());
    const found = [];
    for (const siblings of all) {
      siblings.leave();
      found.push(await siblings.hasMembers());
    }
    expect(found).toEqual([true, true, false]);
  });

  it('none takes the socket of another that joins at the same moment', async () => {
    for (let round = 0; round < 60; round++) {
      const name = randomUUID();
      const joining = [];
      for (let count = 0; count < 4; count++) {
        joining.push(aSibling(name));
        for (let turn = 0; turn < round % 3; turn++) await new Promise(setImmediate);
      }
      const all = await Promise.all(joining);
      await new Siblings(name, platform).notifyMembers();
      await Promise.all(all.map(({ notified }) => notified));
      expect(all.map(({ onNotified }) => onNotified.mock.calls.length)).toEqual([1, 1, 1, 1]);
      for (const siblings of all) siblings.leave();
    }
  });

  it('a member is told of a notification, and not of a look', async () => {
    const name = randomUUID();
    const { onNotified } = await aSibling(name);
    await new Siblings(name, platform).hasMembers();
    await new Siblings(name, platform).notifyMembers();
    await eventually(() => expect(onNotified).toHaveBeenCalledTimes(1));
  });
});
