import { readFile, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT, run } from '../support/processes.js';
import { builtPythonPeer } from './support/python.js';

let tools: string;
beforeAll(async () => {
  tools = join(await builtPythonPeer('validators'), 'venv/bin');
}, 600_000);

it.each([
  {
    file: 'deploy/kubernetes.yml',
    tool: 'kubernetes-validate',
    args: ['--strict'],
    right: 'preStop:',
    wrong: 'beforeStop:',
    complaint: /beforeStop/,
  },
  {
    file: 'deploy/compose.yml',
    tool: 'check-jsonschema',
    args: ['--builtin-schema', 'vendor.compose-spec'],
    right: 'read_only:',
    wrong: 'readonly:',
    complaint: /readonly/,
  },
  {
    file: 'Dockerfile',
    tool: 'hadolint',
    args: [],
    right: 'WORKDIR /app',
    wrong: 'WORKDIR app',
    complaint: /DL3000/,
  },
])(
  '$tool accepts $file, and refuses it with a mistake',
  async ({ file, tool, args, right, wrong, complaint }) => {
    const validate = (path: string) => run(join(tools, tool), [...args, path]);
    await validate(join(ROOT, file));

    const spoiled = join(await temporaryFolder(), basename(file));
    await writeFile(spoiled, (await readFile(join(ROOT, file), 'utf8')).replace(right, wrong));
    await expect(validate(spoiled)).rejects.toThrow(complaint);
  },
);
