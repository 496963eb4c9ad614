import { cpSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { onCleanup } from '../../support/cleanup.js';
import { type Build, PACKAGE, TODAY } from './builds.js';

const { ModuleKind, ModuleResolutionKind } = ts;
const NODE_NEXT = { module: ModuleKind.NodeNext, moduleResolution: ModuleResolutionKind.NodeNext };

/** The ways in which an app's compiler finds a package's types. */
const RESOLUTIONS = {
  import: [NODE_NEXT, ModuleKind.ESNext],
  require: [NODE_NEXT, ModuleKind.CommonJS],
  node10: [{ moduleResolution: ModuleResolutionKind.Node10 }, undefined],
} as const;

export type Resolution = keyof typeof RESOLUTIONS;
export const EVERY_RESOLUTION = Object.keys(RESOLUTIONS) as Resolution[];

/** A folder from which the package's name means today's build. */
export function folderInTodaysApp() {
  const folder = mkdtempSync(join(TODAY.app, 'scratch-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Compiles as the release compiled its own examples. */
export function compile(release: Build, files: string[]) {
  const { compilerOptions } = ts.parseConfigFileTextToJson(
    'tsconfig.json',
    release.read('tsconfig.json'),
  ).config;
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, TODAY.app);
  const lenient = { noUnusedLocals: false, noUnusedParameters: false, declaration: false };
  const typeRoots = [join(TODAY.source, 'node_modules/@types')];
  return ts.createProgram(files, { ...options, ...lenient, paths: {}, typeRoots, noEmit: true });
}

/** The release's types and today's in one program, so that they share Nest's and RxJS's as they would in an app. */
export function loadDeclarations(release: Build, packageName = PACKAGE) {
  const released = release.package(packageName);
  const folder = folderInTodaysApp();
  const releasedFolder = join(folder, 'node_modules/released');
  cpSync(released.folder, releasedFolder, {
    recursive: true,
    filter: (path) => /\.d\.[cm]?ts$|package\.json$/.test(path) || statSync(path).isDirectory(),
  });
  // The compiler takes two packages with the same name and version for one.
  writeFileSync(
    join(releasedFolder, 'package.json'),
    JSON.stringify({ ...released.manifest, name: 'released' }),
  );

  const fileOf = (specifier: string, resolution: Resolution) => {
    const [options, mode] = RESOLUTIONS[resolution];
    const importer = join(folder, 'app.ts');
    return ts.resolveModuleName(specifier, importer, options, ts.sys, undefined, undefined, mode)
      .resolvedModule?.resolvedFileName;
  };
  const files = ['released', packageName]
    .flatMap((name) => released.entries.map((entry) => name + entry))
    .flatMap((specifier) => EVERY_RESOLUTION.flatMap((resolution) => fileOf(specifier, resolution) ?? []));
  const program = compile(release, files);
  const checker = program.getTypeChecker();

  function exportsOf(specifier: string, resolution: Resolution) {
    const file = program.getSourceFile(fileOf(specifier, resolution) ?? '');
    if (!file) throw new Error(`${specifier} has no types under ${resolution}`);
    const module = checker.getSymbolAtLocation(file)!;
    // A name that is exported as a type only is no property of the module.
    const values = checker.getPropertiesOfType(checker.getTypeOfSymbol(module)).map(({ name }) => name);
    return new Map(
      checker.getExportsOfModule(module).map((alias) => {
        const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
        const value = values.includes(alias.name) ? checker.getTypeOfSymbol(symbol) : undefined;
        const type = symbol.flags & ts.SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined;
        return [alias.name, { symbol, value, type }];
      }),
    );
  }

  return {
    checker,
    releasedExports: (entry: string, resolution: Resolution = 'import') =>
      exportsOf(`released${entry}`, resolution),
    todaysExports: (entry: string, resolution: Resolution) => exportsOf(packageName + entry, resolution),
    isInRelease: (symbol: ts.Symbol | undefined) =>
      symbol?.declarations?.some((node) => node.getSourceFile().fileName.startsWith(releasedFolder)) ?? false,
  };
}

export type Declarations = ReturnType<typeof loadDeclarations>;

export const isHidden = ({ name, valueDeclaration }: ts.Symbol) =>
  name === '#private' ||
  (valueDeclaration !== undefined &&
    (ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0);

export const alternativesOf = (type: ts.Type) => (type.isUnion() ? type.types : [type]);
