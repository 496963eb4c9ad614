// Writes deploy/kubernetes.yml from the chart, with the `helm` on the PATH. With --check, only compares.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';

const MANIFEST = 'deploy/kubernetes.yml';
const HEADER = `# Three peers. Put your image's name below. docs/reference/deployment.md says how to make the Secret \`rookery\` that they need.
# Written from the chart by \`npm run manifest\`.
`;

const template = ['template', 'rookery', 'deploy/chart', '--values', 'deploy/kubernetes.values.yml'];
const rendered = execFileSync('helm', template, { encoding: 'utf8', stdio: 'pipe' });
const documents = rendered.replace(/^---\n/, '').replace(/^(# Source: .*)?\n/gm, '');
const wanted = await format(HEADER + documents, { ...(await resolveConfig(MANIFEST)), filepath: MANIFEST });

if (!process.argv.includes('--check')) {
  writeFileSync(MANIFEST, wanted);
} else if (wanted !== readFileSync(MANIFEST, 'utf8')) {
  console.error(`${MANIFEST} does not match the chart. Run: npm run manifest`);
  process.exitCode = 1;
}
