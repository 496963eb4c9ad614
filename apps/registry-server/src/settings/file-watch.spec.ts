import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { eventually } from '../../../../test/support/eventually.js';
import { folderWith, writeFiles } from '../../../../test/support/settings.js';
import { FileWatch, versionsOf } from './file-watch.js';

const IN_USE = 'The files of the test have changed, and the new ones are in use';

/** A file that has been read, and a watch that does not follow it yet. */
async function aWatch() {
  const folder = await folderWith({ secret: 'first' });
  const path = join(folder, 'secret');
  const lines: string[] = [];
  const note = (line: string) => void lines.push(line);
  const watch = new FileWatch('test', { info: note, warn: note }, 5);
  onCleanup(() => watch.stop());
  const write = (secret: string) => writeFiles(folder, { secret });
  return { watch, path, read: versionsOf([path]), lines, write };
}

it('notices a change between the reading of a file and the start of the watch', async () => {
  const { watch, read, lines, write } = await aWatch();
  await write('second');
  watch.follow(read, () => {});
  await eventually(() => expect(lines).toEqual([IN_USE]));
});

it('follows a file that is missing when the watch starts', async () => {
  const { watch, path, lines, write } = await aWatch();
  await rm(path);
  watch.follow(versionsOf([path]), () => {});
  await write('second');
  await eventually(() => expect(lines).toContain(IN_USE));
});

it('tries a failed reload again with no further change, and warns once', async () => {
  const { watch, read, lines, write } = await aWatch();
  await write('second');
  let failures = 2;
  watch.follow(read, () => {
    if (failures-- > 0) throw new Error('no answer');
  });
  await eventually(() => expect(lines).toEqual([expect.stringMatching(/stay in use: no answer$/), IN_USE]));
});
