import ts from 'typescript';
import { alternativesOf, type Declarations } from './declarations.js';

/** The steps of a path that are no keys. */
export const ANY_NAME = '{name}';
export const LIST_ITEM = '[]';
export const RESULT = '()';

/** One thing that an option may be. Each member of a union is a leaf of its own, and so are `true` and `false`. */
export type Leaf = { path: string[] } & (
  { kind: 'text' | 'number' | 'bytes' | 'callback' } | { kind: 'choice'; value: string | boolean }
);

/** Takes apart a type of options that the release exports. */
export function leavesOf({ checker, releasedExports }: Declarations, entry: string, typeName: string) {
  function below(type: ts.Type, path: string[]): Leaf[] {
    if (type.isUnion()) return alternativesOf(type).flatMap((one) => below(one, path));
    if (type.isStringLiteral()) return [{ path, kind: 'choice', value: type.value }];
    if (type.flags & ts.TypeFlags.BooleanLiteral)
      return [{ path, kind: 'choice', value: type === checker.getTrueType() }];
    if (type.flags & ts.TypeFlags.String) return [{ path, kind: 'text' }];
    if (type.flags & ts.TypeFlags.Number) return [{ path, kind: 'number' }];
    if (!(type.flags & ts.TypeFlags.Object) || type.symbol?.name === 'Promise') return [];
    if (type.symbol?.name === 'Buffer') return [{ path, kind: 'bytes' }];
    if (checker.isArrayType(type)) return below(type.getNumberIndexType()!, [...path, LIST_ITEM]);

    const [signature] = type.getCallSignatures();
    if (signature?.parameters.length) return [{ path, kind: 'callback' }];
    if (signature) return below(signature.getReturnType(), [...path, RESULT]);
    const entries = type.getStringIndexType();
    if (entries) return below(entries, [...path, ANY_NAME]);
    return type.getProperties().flatMap((key) => below(checker.getTypeOfSymbol(key), [...path, key.name]));
  }
  return below(releasedExports(entry).get(typeName)!.type!, []);
}
