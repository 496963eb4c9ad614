import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import ts from 'typescript';
import { needsRecipeLibrary } from '../../scripts/recipe-libraries.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import {
  compile,
  type Declarations,
  EVERY_RESOLUTION,
  folderInTodaysApp,
  isHidden,
  loadDeclarations,
} from './support/declarations.js';
import { expectToKeep } from './support/fields.js';
import { remembered } from './support/remembered.js';
import { TypeComparison } from './support/type-comparison.js';

const PACKAGES = RELEASES.flatMap((release) => release.packageNames.map((name) => ({ release, name })));

const exportsOf = remembered((build: Build, name: string): Promise<any[]> =>
  build.runProgram('list-exports.js', { entries: build.package(name).entries.map((entry) => name + entry) }),
);

describe.each(PACKAGES)('the API of $name at $release.name', ({ release, name: packageName }) => {
  const { entries, manifest } = release.package(packageName);
  let declarations: Declarations;
  beforeAll(() => {
    declarations = loadDeclarations(release, packageName);
  });

  it('is still exported, to import and to require, with each public member', async () => {
    const linesOf = async (build: Build) => {
      const exported = (await exportsOf(build, packageName))
        .map((one) => ({ ...one, entry: one.entry.slice(packageName.length) }))
        .filter(({ entry }) => entries.includes(entry));
      return exported.flatMap(({ entry, loader, name, kind, isCommonJs, statics, methods }) => {
        const { value, type } = declarations.releasedExports(entry).get(name) ?? {};
        const publicOf = (members: string[], owner?: ts.Type) =>
          members.filter((member) =>
            owner?.getProperties().some((one) => one.name === member && !isHidden(one)),
          );
        return [
          ` is a ${kind}`,
          ...(isCommonJs ? [' is CommonJS'] : []),
          ...publicOf(statics, value).map((member) => `.${member}`),
          ...publicOf(methods, type).map((member) => `.prototype.${member}`),
        ].map((fact) => `${loader} ${packageName}${entry}: ${name}${fact}`);
      });
    };
    expectToKeep(await linesOf(release), await linesOf(TODAY));
  });

  it('keeps its entries and commands', () => {
    const namesOf = ({ exports, bin = {} }: any) => [...Object.keys(exports), ...Object.keys(bin)];
    expectToKeep(namesOf(manifest), namesOf(TODAY.package(packageName).manifest));
  });

  it('needs no peer that it could do without', () => {
    const neededBy = ({ peerDependencies, peerDependenciesMeta }: any) =>
      Object.keys(peerDependencies).filter((peer) => !peerDependenciesMeta?.[peer]?.optional);
    expect(neededBy(manifest)).toEqual(expect.arrayContaining(neededBy(TODAY.package(packageName).manifest)));
  });

  it.each(EVERY_RESOLUTION)('keeps its types, as "%s" finds them', (resolution) => {
    expect(new TypeComparison(declarations, entries, resolution).breaks()).toEqual([]);
  });
});

describe.each(RELEASES)('the code in the docs and examples of $name', (release) => {
  it("compiles against today's package", () => {
    const blocks = release
      .codeBlocks('ts')
      .filter((block) => !needsRecipeLibrary(block))
      .map(({ name, code }) => ({ name, code: `${code}export {};\n` }));
    const examples = release.filesIn('examples', '.ts').map((name) => ({ name, code: release.read(name) }));
    expect(Math.min(blocks.length, examples.length)).toBeGreaterThan(0);

    const folder = folderInTodaysApp();
    const files = [...blocks, ...examples].map(({ name, code }) => {
      const file = join(folder, name);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, code);
      return file;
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
