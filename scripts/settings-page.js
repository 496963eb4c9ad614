// Writes the table of docs/reference/settings.md from the declarations. With --check, only compares.
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';

const PAGE = 'docs/reference/settings.md';
const built = (name) => import(`../dist/compiled/apps/registry-server/src/${name}.js`);
const { Settings } = await built('features');
const { leavesOf } = await built('settings/declarations');
const defaults = new Settings();

const rows = leavesOf(Settings).map(({ key, description }) => {
  const shown =
    typeof defaults[key] === 'object' || defaults[key] === undefined ? '' : `\`${defaults[key]}\``;
  return `| \`${key}\` | ${shown} | ${description} |`;
});
const current = readFileSync(PAGE, 'utf8');
const table = ['| Setting | Default | Meaning |', '| --- | --- | --- |', ...rows].join('\n');
const options = { ...(await resolveConfig(PAGE)), filepath: PAGE };
const wanted = await format(`${current.slice(0, current.indexOf('-->') + 3)}\n\n${table}\n`, options);

if (!process.argv.includes('--check')) {
  writeFileSync(PAGE, wanted);
} else if (wanted !== current) {
  console.error(`${PAGE} does not match the declarations. Run: npm run docs:settings`);
  process.exitCode = 1;
}
