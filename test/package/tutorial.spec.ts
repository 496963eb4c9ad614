// Does what docs/tutorial.md tells its reader to do. The page is the only copy of the files, commands and outputs.
import { spawnSync } from 'node:child_process';
import { readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ROOT, startProgram } from '../support/processes.js';

const MINUTES = 60_000;
/** The page tells the reader to run these again until the registry has caught up. All others get one try. */
const ONLY_LOOKS = /^rookery (services|instances|calls)\b.*\n$/;

/** Each fenced block, with the line of text or the comment before it. */
function blocksOf(page: string) {
  return [...page.matchAll(/^(?<=(.*)\n\n)```(\w*)\n([^]*?)^```$/gm)].map(
    ([, lead = '', language, code = '']) => ({
      lead,
      language,
      code,
    }),
  );
}

/** One shell, which keeps its folder, variables and jobs from block to block, and ends at a command that fails. */
function aTerminal(cwd: string) {
  const shell = startProgram('bash', ['-e'], { cwd, env: { npm_config_prefer_offline: 'true' } });
  let entered = 0;
  const send = (line: string) => shell.child.stdin.write(`${line}\n`);
  const enter = async (commands: string) => {
    const [start, prompt] = [shell.stdout.length, `[prompt ${++entered}]`];
    send(`{ ${commands}\n} < /dev/null; echo '${prompt}'`);
    await shell.printed(new RegExp(escaped(prompt)), 5 * MINUTES);
    return shell.stdout.slice(start, shell.stdout.lastIndexOf(prompt));
  };
  /** From here on no other suite shares the shell's ports, and every process that it starts ends with it. */
  const isolate = async () => {
    send('exec unshare --map-root-user --net --pid --mount-proc --kill-child bash -e');
    await enter('ip link set lo up');
  };
  return { enter, isolate };
}

const escaped = (text: string) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
const linesOf = (text: string) => text.split('\n').flatMap((line) => line.trim().replace(/ +/g, ' ') || []);
const countsOf = (text: string) =>
  linesOf(text)
    .flatMap((line) => /^\d+(?= )/.exec(line) ?? [])
    .map(Number);
const sumOf = (counts: number[]) => counts.reduce((sum, count) => sum + count, 0);

/**
 * A line of `…` stands for any lines. A comment before the block may allow other figures, but a zero stays a zero, and
 * the counts that begin the lines keep their sum.
 */
function expectAsShown(output: string, { lead, code: shown }: { lead: string; code: string }) {
  const tolerance = /^<!-- counts vary by up to (\d+) -->$/.exec(lead)?.[1];
  const patternOf = (line: string) => {
    if (line === '…') return '(.*\n)*';
    let pattern = escaped(line);
    if (tolerance) pattern = pattern.replace(/^\d+/, '\\d+');
    if (lead === '<!-- figures vary -->')
      pattern = pattern.replace(/(?<=^|[ (])(?!0[ %])\d+(\\\.\d+)?( m?s\b|(?=[ %]))/g, '[\\d.]+( m?s)?');
    return `${pattern}\n`;
  };
  expect(`${linesOf(output).join('\n')}\n`).toMatch(
    new RegExp(`^${linesOf(shown).map(patternOf).join('')}$`),
  );

  const [counts, shownCounts] = [countsOf(output), countsOf(shown)];
  if (shownCounts.length === 0) return;
  expect(sumOf(counts)).toBe(sumOf(shownCounts));
  if (!tolerance) return;
  for (const [index, count] of counts.entries())
    expect(Math.abs(count - shownCounts[index]!)).toBeLessThanOrEqual(Number(tolerance));
}

it(
  'the tutorial works as it is written, and prints what it shows',
  async () => {
    const page = await readFile(join(ROOT, 'docs/tutorial.md'), 'utf8');
    const blocks = blocksOf(page);
    expect(blocks).toHaveLength(page.match(/```/g)!.length / 2);

    const folder = await temporaryFolder();
    onCleanup(() => spawnSync('rm', ['-rf', folder]));
    await symlink(ROOT, join(folder, 'rookery'));
    const terminal = aTerminal(folder);

    for (const [index, { lead, language, code }] of blocks.entries()) {
      const next = blocks[index + 1];
      if (language === 'ts') {
        const [, path] = /^Save this as `(.+)`:$/.exec(lead) ?? [];
        if (!path) throw new Error(`The page does not say where to save this:\n${code}`);
        await writeFile(join((await terminal.enter('pwd')).trim(), path), code);
      } else if (language !== 'sh') {
        if (language !== 'text' || blocks[index - 1]?.language !== 'sh')
          throw new Error(`This is not a file, a command or a command's output:\n${code}`);
      } else if (next?.language !== 'text') {
        await terminal.enter(code);
      } else if (ONLY_LOOKS.test(code)) {
        await eventually(
          async () => expectAsShown(await terminal.enter(`${code.trim()} || true`), next),
          MINUTES,
        );
      } else {
        expectAsShown(await terminal.enter(code), next);
      }
      // Only the first block installs packages, and so needs the network.
      if (index === 0) await terminal.isolate();
    }
    expect(await terminal.enter('jobs -r')).toBe('');
  },
  10 * MINUTES,
);
