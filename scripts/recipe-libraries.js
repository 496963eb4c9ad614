// The recipes' large libraries are installed only in one app of the package suite, so only it can compile their code.
import { readFileSync } from 'node:fs';

function packagesOf(manifest) {
  const { dependencies, devDependencies } = JSON.parse(
    readFileSync(new URL(manifest, import.meta.url), 'utf8'),
  );
  return Object.keys({ ...dependencies, ...devDependencies });
}

const ownPackages = packagesOf('../package.json');
const libraries = packagesOf('../test/package/apps/recipes/package.json').filter(
  (name) => !ownPackages.includes(name),
);

export function needsRecipeLibrary({ code }) {
  return libraries.some((name) => code.includes(` from '${name}'`));
}
