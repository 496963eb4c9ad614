// Compiles every TypeScript block in the docs against the built package, and follows every local link.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';

const SCRATCH = '.docs-check';
const pages = ['.', 'docs'].flatMap((folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name)),
);

function anchorsOf(page) {
  const headings = readFileSync(page, 'utf8').matchAll(/^#+ (.*)$/gm);
  return [...headings].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page) {
  const links = readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g);
  return [...links]
    .filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
    })
    .map(([link]) => `${page}: broken link ${link.slice(1)}`);
}

/** Each block becomes a module, padded so that an error has the line number that it has on the page. */
function extractBlocks(page) {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(({ 1: code, index }) => {
    const line = text.slice(0, index).split('\n').length;
    writeFileSync(join(SCRATCH, `${basename(page)}.${line}.ts`), `${'\n'.repeat(line)}${code}export {};\n`);
    return line;
  });
}

rmSync(SCRATCH, { recursive: true, force: true });
mkdirSync(SCRATCH);
const blocks = pages.flatMap(extractBlocks);
const compilerOptions = {
  noEmit: true,
  paths: {},
  rootDir: '.',
  noUnusedLocals: false,
  noUnusedParameters: false,
};
writeFileSync(
  join(SCRATCH, 'tsconfig.json'),
  JSON.stringify({ extends: '../tsconfig.json', compilerOptions, include: ['*.ts'] }),
);
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc, '--project', SCRATCH], { stdio: 'inherit' });
rmSync(SCRATCH, { recursive: true });

const broken = pages.flatMap(brokenLinks);
for (const problem of broken) console.error(problem);
if (status === 0 && broken.length === 0)
  console.log(`${blocks.length} code blocks compile, on ${pages.length} pages.`);
else process.exitCode = 1;
