// People find an entry of docs/troubleshooting.md by searching for their message, so the page must quote it as it is today.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { ROOT } from '../support/processes.js';

const read = (...path: string[]) => readFileSync(join(ROOT, ...path), 'utf8');

/** Each source file of the product, without its comments. */
const sources = ['apps', 'libs'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts') && !name.endsWith('.spec.ts'))
    .map((name) => read(folder, name).replace(/^ *(\/\/|\/\*|\*).*/gm, '')),
);

const isInOneFile = (message: string) =>
  sources.some((source) => message.split(/<\w+>/).every((fixedPart) => source.includes(fixedPart)));

it('the troubleshooting page quotes only messages that the product has', () => {
  const blocks = [...read('docs/troubleshooting.md').matchAll(/^```text\n([^]*?)\n```$/gm)];
  const messages = blocks.flatMap(([, lines = '']) => lines.split('\n'));
  expect(messages).not.toEqual([]);
  expect(messages.filter((message) => !isInOneFile(message))).toEqual([]);
});
