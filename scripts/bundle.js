// Joins what tsc has compiled into a few files. Node takes far longer to find and link a small module than to run it.
import { isAbsolute, join } from 'node:path';
import { rolldown } from 'rolldown';

export const COMPILED = 'dist/compiled';

/** Users' bundlers take a `require` for optional only directly inside `try`, and `import()` becomes one in a callback. */
const keepPeersOptional = {
  name: 'keep-peers-optional',
  renderChunk: (code) =>
    code.replaceAll(/Promise\.resolve\(\)\.then\(\(\) => (.*?require\("[^"]+"\)[^)]*\))\)/g, '$1'),
};

const OUTPUTS = {
  esm: { format: 'esm' },
  cjs: { format: 'cjs', esModule: true, dynamicImportInCjs: false, plugins: [keepPeersOptional] },
};

/**
 * Each entry of `project` keeps its path, so its declarations lie beside it, and what entries share is one copy.
 * Gives the names of the packages that the result imports.
 */
export async function bundle(project, entries, formats) {
  const paths = entries.map((entry) => `${project}/src/${entry}`);
  const isExternal = (id) => !id.startsWith('.') && !isAbsolute(id);
  const build = await rolldown({
    input: Object.fromEntries(paths.map((path) => [path, `./${COMPILED}/${path}.js`])),
    platform: 'node',
    tsconfig: false,
    external: isExternal,
    treeshake: { moduleSideEffects: 'no-external' },
    // tsc's helpers for decorators look for an earlier copy of themselves on `this`.
    context: 'undefined',
    onwarn: ({ message }) => {
      throw new Error(message);
    },
  });
  const imported = new Set();
  for (const format of formats) {
    const { output } = await build.write({
      ...OUTPUTS[format],
      dir: join('dist', format),
      chunkFileNames: `${project}/chunks/[name].js`,
      // Nest shows the names of classes in its errors, and users see them in stack traces.
      keepNames: true,
      minifyInternalExports: false,
    });
    const files = new Set(output.map(({ fileName }) => fileName));
    for (const id of output.flatMap(({ imports = [] }) => imports))
      if (!files.has(id)) imported.add(/^(@[^/]+\/)?[^/]+/.exec(id)[0]);
  }
  await build.close();
  return imported;
}
