import { copyFile, type FileHandle, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { yieldToRequests } from './yield-to-requests.js';

const BYTES_PER_WRITE = 128 * 1024;
/** Waiting requests are served after each slice, so writing a large file uses only the time that they leave. */
const BYTES_PER_SLICE = 16 * 1024;

/** Replaces the file atomically. When this resolves, the whole new file is on the disk. */
export async function replaceFile(path: string, lines: Iterable<string>): Promise<void> {
  const draft = `${path}.draft`;
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(draft, 'w', 0o600);
  try {
    await writeAndSync(file, lines);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  } finally {
    await file.close();
  }
  await rename(draft, path);
  await syncFolder(dirname(path));
}

/** Copies a damaged file so that it can be inspected. Returns the copy's path, or `undefined` if the copy fails. */
export function copyAside(path: string): Promise<string | undefined> {
  const copy = `${path}.damaged-${Date.now()}`;
  return copyFile(path, copy).then(
    () => copy,
    () => undefined,
  );
}

export async function writeAndSync(file: FileHandle, lines: Iterable<string>): Promise<void> {
  let [text, sliceEnd, sliceBeganAt] = ['', BYTES_PER_SLICE, performance.now()];
  for (const line of lines) {
    text += line;
    if (text.length < sliceEnd) continue;
    await yieldToRequests(performance.now() - sliceBeganAt);
    if (text.length >= BYTES_PER_WRITE) {
      await file.appendFile(text);
      text = '';
    }
    [sliceEnd, sliceBeganAt] = [text.length + BYTES_PER_SLICE, performance.now()];
  }
  await file.appendFile(text);
  await file.sync();
}

/** A rename is durable only once its folder is synced. Windows cannot open a folder, and does not need to. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
