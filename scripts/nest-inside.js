// The `rookery` command carries its own Nest, whose 700 modules would take half of each start to load.
// The package's own dependencies, such as Express, stay outside, where an operator can update them.
import { readdir, readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { packageOf } from './bundle.js';

const NOTICES = 'THIRD-PARTY-LICENSES.txt';
/** Only what the server uses of these is taken, which leaves out uploads and cron expressions. */
const PARTLY_USED = /@nestjs[/\\](platform-express|schedule)[/\\]/;
const ABSENT = '\0absent:';

/** The folder of the package that holds a file, if one does. */
function packageFolderOf(file) {
  return /^.*[/\\]node_modules[/\\](@[^/\\]+[/\\])?[^/\\]+/.exec(file)?.[0];
}

async function manifestIn(folder) {
  return JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'));
}

async function noticeOf(folder) {
  const { name, version } = await manifestIn(folder);
  const file = (await readdir(folder)).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} would be bundled, but has no licence file`);
  return `${name} ${version}\n\n${await readFile(join(folder, file), 'utf8')}`;
}

/** Options for `bundle`. The licences of what is taken in go beside the `chunks`. */
export function withNestInside({ dependencies, peerDependencies, peerDependenciesMeta }, chunks) {
  const isOurPeer = (name) => name in peerDependencies && !(name in peerDependenciesMeta);
  const plugin = {
    name: 'nest-inside',
    async resolveId(specifier, importer = '', { kind }) {
      const name = packageOf(specifier);
      // Nest's fallback to Express is an `import()`, which would keep all of that package.
      if (name === undefined || (isOurPeer(name) && kind !== 'dynamic-import')) return undefined;
      // Nest tries for optional packages, such as its microservices, each of which would load a second Nest.
      const folder = packageFolderOf(importer);
      const isOptional = folder && !isBuiltin(specifier) && !(await manifestIn(folder)).dependencies?.[name];
      if (isOptional) return ABSENT + name;
      return isBuiltin(specifier) || name in dependencies ? { id: specifier, external: true } : undefined;
    },
    load(id) {
      if (!id.startsWith(ABSENT)) return undefined;
      const message = JSON.stringify(`Cannot find package '${id.slice(ABSENT.length)}'`);
      return `throw Object.assign(new Error(${message}), { code: 'ERR_MODULE_NOT_FOUND' });`;
    },
    async generateBundle(_options, output) {
      const files = Object.values(output).flatMap(({ moduleIds = [] }) => moduleIds);
      const folders = new Set(files.flatMap((file) => packageFolderOf(file) ?? []));
      const notices = await Promise.all([...folders].map(noticeOf));
      this.emitFile({ type: 'asset', fileName: `${chunks}/${NOTICES}`, source: notices.sort().join('\n\n') });
    },
  };
  // RxJS offers its ES modules under this condition, and only those can be pruned.
  const resolve = { conditionNames: ['es2015', 'import', 'node', 'default'] };
  const treeshake = { moduleSideEffects: (file, isExternal) => !isExternal && !PARTLY_USED.test(file) };
  return { chunks, external: [], plugins: [plugin], resolve, treeshake };
}
