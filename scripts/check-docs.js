// Compiles every TypeScript block in the docs against the built package, and follows every local link.
// Given an app's folder, it only compiles them, with the TypeScript and the packages that are installed there.
// A block that imports a library which only the recipes' app has is left out. With --recipes, only those are compiled.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import { parseArgs } from 'node:util';
import { needsRecipeLibrary } from './recipe-libraries.js';

/** What `nest new --strict` sets, as far as it bears on types. Nest 11's app is CommonJS, and Nest 12's may be either. */
const NEST_TEMPLATE = {
  module: 'nodenext',
  target: 'ES2023',
  types: ['node'],
  esModuleInterop: true,
  isolatedModules: true,
  declaration: true,
  emitDecoratorMetadata: true,
  experimentalDecorators: true,
  skipLibCheck: true,
  strict: true,
};
const STRICTER = { noUncheckedIndexedAccess: true, noImplicitOverride: true, noImplicitReturns: true };

const { values, positionals } = parseArgs({
  options: { recipes: { type: 'boolean', default: false } },
  allowPositionals: true,
});
const [app = '.'] = positionals;
const SCRATCH = join(app, '.docs-check');
const pages = ['.', 'docs', 'integrations/spring'].flatMap((folder) =>
  readdirSync(folder, { recursive: folder === 'docs' })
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
function blocksOf(page) {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(({ 1: code, index }) => {
    const line = text.slice(0, index).split('\n').length;
    return { name: `${page.replaceAll(sep, '-')}.${line}`, code: `${'\n'.repeat(line)}${code}export {};\n` };
  });
}

/** Each format is a program of its own, so that neither gets types that only the other loads. */
function compiles(blocks, extension) {
  rmSync(SCRATCH, { recursive: true, force: true });
  mkdirSync(SCRATCH);
  for (const { name, code } of blocks) writeFileSync(join(SCRATCH, `${name}.${extension}`), code);
  writeFileSync(
    join(SCRATCH, 'tsconfig.json'),
    JSON.stringify({ compilerOptions: { ...NEST_TEMPLATE, ...STRICTER } }),
  );
  const tsc = createRequire(resolve(app, 'package.json')).resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [tsc, '--noEmit', '--project', SCRATCH], {
    stdio: 'inherit',
  });
  rmSync(SCRATCH, { recursive: true });
  return status === 0;
}

const blocks = pages.flatMap(blocksOf).filter((block) => needsRecipeLibrary(block) === values.recipes);
const failed = ['mts', 'cts'].filter((extension) => !compiles(blocks, extension));
const broken = app === '.' ? pages.flatMap(brokenLinks) : [];
for (const problem of broken) console.error(problem);
if (failed.length === 0 && broken.length === 0)
  console.log(
    `${blocks.length} code blocks compile as ES modules and as CommonJS, on ${pages.length} pages.`,
  );
else process.exitCode = 1;
