import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { afterEach, expect, it, jest } from '@jest/globals';
import { Log } from './log.js';

const LINES = 2000;

afterEach(() => void jest.restoreAllMocks());

it('drops the lines that a stalled reader has no room for, and says how many each time it is back', async () => {
  const out = new PassThrough({ encoding: 'utf8' });
  const stdout = jest
    .spyOn(process, 'stdout', 'get')
    .mockReturnValue(out as unknown as typeof process.stdout);
  const log = Log.toConsole({ 'logging.level.root': 'error', 'logging.structured.format.console': 'json' });
  stdout.mockRestore();

  for (let stall = 0; stall < 2; stall++) {
    for (let line = 0; line < LINES; line++) log.error('x'.repeat(10_000), 'cause');
    expect(out.writableLength).toBeGreaterThan(1_000_000);
    expect(out.writableLength).toBeLessThan(5_000_000);

    let text = '';
    out.on('data', (chunk: string) => (text += chunk)).resume();
    while (!text.includes('WARN')) await once(out, 'data');
    const lines = text.trimEnd().split('\n');
    expect(JSON.parse(lines.pop() ?? '')).toMatchObject({
      level: 'WARN',
      message: `Dropped ${LINES - lines.length} lines of the log, as its reader fell behind`,
    });
    out.removeAllListeners('data').pause();
  }
});
