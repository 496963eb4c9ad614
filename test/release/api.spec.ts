import { readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import ts from 'typescript';
import { type Build, PACKAGE, RELEASES, TODAY } from './support/builds.js';
import {
  compile,
  type Declarations,
  EVERY_RESOLUTION,
  folderInTodaysApp,
  isHidden,
  loadDeclarations,
} from './support/declarations.js';
import { expectToKeep } from './support/fields.js';
import { TypeComparison } from './support/type-comparison.js';

function filesIn(release: Build, folder: string, ending: string) {
  return readdirSync(join(release.source, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
}

function codeBlocksOf(release: Build) {
  return [...filesIn(release, '.', '.md'), ...filesIn(release, 'docs', '.md')].flatMap((page) =>
    [...release.read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => ({
      name: `${basename(page)}.${index + 1}.ts`,
      code: `${code}export {};\n`,
    })),
  );
}

describe.each(RELEASES)('the API of $name', (release) => {
  let declarations: Declarations;
  beforeAll(() => {
    declarations = loadDeclarations(release);
  });

  it('is still exported, to import and to require, with each public member', async () => {
    const linesOf = async (build: Build) => {
      const entries = release.entries.map((entry) => PACKAGE + entry);
      const exported: any[] = await build.runProgram('list-exports.js', { entries });
      return exported.flatMap(({ entry, loader, name, kind, isCommonJs, statics, methods }) => {
        const { value, type } = declarations.releasedExports(entry.slice(PACKAGE.length)).get(name) ?? {};
        const publicOf = (members: string[], owner?: ts.Type) =>
          members.filter((member) =>
            owner?.getProperties().some((one) => one.name === member && !isHidden(one)),
          );
        return [
          ` is a ${kind}`,
          ...(isCommonJs ? [' is CommonJS'] : []),
          ...publicOf(statics, value).map((member) => `.${member}`),
          ...publicOf(methods, type).map((member) => `.prototype.${member}`),
        ].map((fact) => `${loader} ${entry}: ${name}${fact}`);
      });
    };
    expectToKeep(await linesOf(release), await linesOf(TODAY));
  });

  it('keeps its entries and commands', () => {
    const namesOf = ({ manifest }: Build) => [...Object.keys(manifest.exports), ...Object.keys(manifest.bin)];
    expectToKeep(namesOf(release), namesOf(TODAY));
  });

  it.each(EVERY_RESOLUTION)('keeps its types, as "%s" finds them', (resolution) => {
    expect(new TypeComparison(declarations, release.entries, resolution).breaks()).toEqual([]);
  });

  it("has docs and examples that compile against today's package", () => {
    const blocks = codeBlocksOf(release);
    const examples = filesIn(release, 'examples', '.ts').map((path) => ({
      name: basename(path),
      code: release.read(path),
    }));
    expect(Math.min(blocks.length, examples.length)).toBeGreaterThan(0);

    const folder = folderInTodaysApp();
    const files = [...blocks, ...examples].map(({ name, code }) => {
      writeFileSync(join(folder, name), code);
      return join(folder, name);
    });
    const errors = ts
      .getPreEmitDiagnostics(compile(release, files))
      .map(
        ({ file, messageText }) =>
          `${basename(file?.fileName ?? '')}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
      );
    expect(errors).toEqual([]);
  });
});
