import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach } from '@jest/globals';

type Cleanup = () => unknown;

const ofFile: Cleanup[] = [];
const ofTest: Cleanup[] = [];
let current = ofFile;

async function runAll(cleanups: Cleanup[]) {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

beforeEach(() => {
  current = ofTest;
});
afterEach(() => {
  current = ofFile;
  return runAll(ofTest);
}, 60_000);
afterAll(() => runAll(ofFile), 60_000);

/** Runs `cleanup` after the test, or after the file if added in a `beforeAll`. Cleanups run in reverse order. */
export function onCleanup(cleanup: Cleanup) {
  current.push(cleanup);
}

/** What `start` makes at once outlives the test that is running, and is cleaned up after the file. */
export function forWholeFile<Made>(start: () => Made) {
  const before = current;
  current = ofFile;
  try {
    return start();
  } finally {
    current = before;
  }
}

export async function temporaryFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'rookery-'));
  onCleanup(() => rm(folder, { recursive: true, force: true }));
  return folder;
}
