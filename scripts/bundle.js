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

/** `undefined` for a path. */
export function packageOf(specifier) {
  if (specifier.startsWith('.') || isAbsolute(specifier)) return undefined;
  return /^(@[^/]+\/)?[^/]+/.exec(specifier)[0];
}

/**
 * Each entry keeps its path, so its declarations lie beside it, and what entries share is one copy, in the folder
 * `chunks`. Packages stay outside unless `options` says otherwise. Gives the names of those that the result imports.
 */
export async function bundle(entries, { chunks, formats = ['esm'], ...options }) {
  const build = await rolldown({
    input: Object.fromEntries(entries.map((entry) => [entry, `./${COMPILED}/${entry}.js`])),
    platform: 'node',
    tsconfig: false,
    external: (specifier) => packageOf(specifier) !== undefined,
    treeshake: { moduleSideEffects: 'no-external' },
    // tsc's helpers for decorators look for an earlier copy of themselves on `this`.
    context: 'undefined',
    onwarn: ({ message }) => {
      throw new Error(message);
    },
    ...options,
  });
  const imported = new Set();
  for (const format of formats) {
    const { output } = await build.write({
      ...OUTPUTS[format],
      dir: join('dist', format),
      chunkFileNames: `${chunks}/[name].js`,
      // Nest shows the names of classes in its errors, and users see them in stack traces.
      keepNames: true,
      minifyInternalExports: false,
    });
    const files = new Set(output.map(({ fileName }) => fileName));
    for (const specifier of output.flatMap(({ imports = [] }) => imports))
      if (!files.has(specifier)) imported.add(packageOf(specifier));
  }
  await build.close();
  return imported;
}
