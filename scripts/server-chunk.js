// The list of features loads each module with `import()`, so that a command can read the settings without the server.
// A bundler gives each such import files of its own, and every start would then have dozens more to find and link.
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

/**
 * A bundler plugin that keeps what a start with the default settings loads in one chunk. `source` is the server's
 * compiled folder. What the commands that do not serve import stays outside that chunk.
 */
export async function serverInOneChunk(source) {
  const list = resolve(source, 'features.js');
  const { FEATURES, Settings } = await import(pathToFileURL(list));
  const onByDefault = FEATURES.filter(({ load, isOn }) => load && (isOn?.(new Settings(), false) ?? true));
  const loaded = await Promise.all(onByDefault.map(({ load }) => load()));
  let members;
  return {
    name: 'server-in-one-chunk',
    options: (options) => ({
      ...options,
      checks: { ineffectiveDynamicImport: false },
      preserveEntrySignatures: 'allow-extension',
    }),
    outputOptions(output) {
      const group = {
        name: 'server',
        test: (file) => members.has(file),
        includeDependenciesRecursively: false,
      };
      return { ...output, codeSplitting: { groups: [group] } };
    },
    async buildEnd() {
      const roots = [resolve(source, 'registry-server.js')];
      // A file gives the same object at each import, which tells whether one of those features loads the file.
      for (const file of this.getModuleInfo(list).dynamicallyImportedIds)
        if (loaded.includes(await import(pathToFileURL(file)))) roots.push(file);
      const withImports = (entries) => {
        const files = new Set(entries);
        for (const file of files) this.getModuleInfo(file)?.importedIds.forEach((id) => files.add(id));
        return files;
      };
      const commands = [...this.getModuleIds()].filter((file) => dirname(file) === resolve(source, 'cli'));
      members = withImports(roots);
      for (const file of withImports(commands)) members.delete(file);
    },
  };
}
