// Plain assignability will not do: it misses an optional key that has gone, and holds any two copies of a class
// with a private member to differ. So the package's own types are taken apart, and the compiler judges the rest.
import ts from 'typescript';
import { alternativesOf, type Declarations, isHidden, type Resolution } from './declarations.js';

/** Whether a program hands a value of the type to the library, or reads one. */
type Use = 'given' | 'read';

const OPPOSITE = { given: 'read', read: 'given' } as const;

/** Results that a program only hands on to Nest. The docs' code shows that Nest still takes them. */
const OPAQUE = ['typeof axiosByServiceName()'];

const isOptional = ({ flags }: ts.Symbol) => (flags & ts.SymbolFlags.Optional) !== 0;
const isStructured = ({ flags }: ts.Type) =>
  (flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
const isMapped = (type: ts.Type) => ((type as ts.ObjectType).objectFlags & ts.ObjectFlags.Mapped) !== 0;
const genericOf = (type: ts.Type) => (type as Partial<ts.TypeReference>).target;
/** A program that names a type with no arguments, as the release had it, gets the defaults. */
const orDefault = (type: ts.Type) => (type.isTypeParameter() && type.getDefault()) || type;

function requiredCount({ parameters }: ts.Signature) {
  const declared = parameters.map(({ valueDeclaration }) => valueDeclaration as ts.ParameterDeclaration);
  return declared.filter(({ questionToken, dotDotDotToken }) => !questionToken && !dotDotDotToken).length;
}

/** Nothing if any attempt found no break, else the breaks of the closest. */
const bestOf = (attempts: string[][]) => attempts.toSorted((left, right) => left.length - right.length)[0];

/** Finds what would stop a program that compiles against the release from compiling today. */
export class TypeComparison {
  private readonly checker: ts.TypeChecker;
  private readonly seen = { given: new Set<ts.Type>(), read: new Set<ts.Type>() };
  private readonly open = { given: new Set<ts.Type>(), read: new Set<ts.Type>() };
  private readonly exported: Set<ts.Symbol>;

  constructor(
    private readonly declarations: Declarations,
    private readonly entries: string[],
    private readonly resolution: Resolution,
  ) {
    this.checker = declarations.checker;
    const exports = entries.flatMap((entry) => [...declarations.releasedExports(entry, resolution).values()]);
    this.exported = new Set(exports.map(({ symbol }) => symbol));
  }

  breaks() {
    const pairs = this.entries.flatMap((entry) => {
      const todays = this.declarations.todaysExports(entry, this.resolution);
      const released = this.declarations.releasedExports(entry, this.resolution);
      return [...released].map(([name, was]) => ({ name, was, now: todays.get(name) }));
    });
    const compare = (name: string, was: ts.Type, now: ts.Type | undefined, use: Use) =>
      now ? this.compare(was, now, use, name) : [`${name} is gone`];

    const compareValues = () =>
      pairs.flatMap(({ name, was, now }) =>
        was.value ? compare(`typeof ${name}`, was.value, now?.value, 'read') : [],
      );

    // A first pass shows how the functions and classes use each type. Options may widen, and results may grow.
    compareValues();
    const usesOf = (type: ts.Type): Use[] => {
      if (!this.seen.read.has(type)) return ['given'];
      return this.seen.given.has(type) ? ['given', 'read'] : ['read'];
    };
    const ofValues = compareValues();
    const ofTypes = pairs
      .flatMap(({ name, was: { type }, now }) => (type ? { name, type, now, uses: usesOf(type) } : []))
      .flatMap(({ name, type, now, uses }) => uses.flatMap((use) => compare(name, type, now?.type, use)));
    return [...new Set([...ofValues, ...ofTypes])];
  }

  private compare(was: ts.Type, now: ts.Type, use: Use, path: string): string[] {
    if (OPAQUE.includes(path)) return [];
    if (was === now || this.open[use].has(was) || (was.isTypeParameter() && now.isTypeParameter())) return [];
    if (orDefault(now) !== now) return this.compare(was, orDefault(now), use, path);
    if (was.isUnion() || now.isUnion()) return this.compareUnions(was, now, use, path);
    if (!isStructured(was) || !isStructured(now)) return this.assignability(was, now, use, path);

    this.seen[use].add(was);
    this.open[use].add(was);
    const breaks = this.compareObjects(was, now, use, path);
    this.open[use].delete(was);
    return breaks;
  }

  private assignability(was: ts.Type, now: ts.Type, use: Use, path: string) {
    const fits =
      use === 'given' ? this.checker.isTypeAssignableTo(was, now) : this.checker.isTypeAssignableTo(now, was);
    return fits ? [] : [this.changed(was, now, path)];
  }

  private changed(was: ts.Type, now: ts.Type, path: string) {
    return `${path} was ${this.checker.typeToString(was)}, and is ${this.checker.typeToString(now)}`;
  }

  private compareUnions(was: ts.Type, now: ts.Type, use: Use, path: string) {
    const [old, current] = [alternativesOf(was).map(orDefault), alternativesOf(now).map(orDefault)];
    // One more name among names is an addition.
    const isNewName = (type: ts.Type) => type.isStringLiteral() && old.some((one) => one.isStringLiteral());
    const [sources, targets] =
      use === 'given' ? [old, current] : [current.filter((one) => !isNewName(one)), old];
    return sources.flatMap((source) => {
      const attempts = targets
        .filter((target) => isStructured(target) === isStructured(source))
        .map((target) =>
          use === 'given' ? this.compare(source, target, use, path) : this.compare(target, source, use, path),
        );
      const best = bestOf(attempts);
      return best && (best.length === 0 || isStructured(source)) ? best : [this.changed(was, now, path)];
    });
  }

  private compareObjects(was: ts.Type, now: ts.Type, use: Use, path: string) {
    const isOwn = was.isIntersection() || isMapped(was) || this.declarations.isInRelease(was.symbol);
    if (isOwn) {
      return [
        ...this.compareMembers(was, now, use, path),
        ...this.compareIndexes(was, now, use, path),
        ...this.compareSignatures(was, now, use, path),
      ];
    }
    if (!genericOf(was) || genericOf(was) !== genericOf(now)) return this.assignability(was, now, use, path);
    // Such as a promise, an observable or an array of the package's types.
    const [old, current] = [was, now].map((type) => this.checker.getTypeArguments(type as ts.TypeReference));
    return old!.flatMap((argument, index) => this.compare(argument, current![index]!, use, path));
  }

  private compareMembers(was: ts.Type, now: ts.Type, use: Use, path: string) {
    const kept = was.getProperties().flatMap((member) => {
      if (isHidden(member) || member.name === 'prototype') return [];
      const [successor, at] = [now.getProperty(member.name), `${path}.${member.name}`];
      if (!successor || isHidden(successor)) return [`${at} is gone`];
      if (use === 'given' && isOptional(member) && !isOptional(successor)) return [`${at} is now required`];
      return this.compare(
        this.checker.getTypeOfSymbol(member),
        this.checker.getTypeOfSymbol(successor),
        use,
        at,
      );
    });
    // No program could write a value of a class that had a private member, so such members may change.
    const wasNominal = was.getProperties().some(isHidden);
    const demanded = now
      .getProperties()
      .filter((member) => !isOptional(member) && !was.getProperty(member.name))
      .filter((member) => !(wasNominal && isHidden(member)));
    // What the library hands out, a program hands back with whatever it has gained.
    return this.seen.read.has(was)
      ? kept
      : [...kept, ...demanded.map(({ name }) => `${path}.${name} is new and required`)];
  }

  private compareIndexes(was: ts.Type, now: ts.Type, use: Use, path: string) {
    const [old, current] = [was.getStringIndexType(), now.getStringIndexType()];
    if (!old) return [];
    return current ? this.compare(old, current, use, `${path}[name]`) : [this.changed(was, now, path)];
  }

  private compareSignatures(was: ts.Type, now: ts.Type, use: Use, path: string) {
    return [ts.SignatureKind.Call, ts.SignatureKind.Construct].flatMap((kind) =>
      this.checker
        .getSignaturesOfType(was, kind)
        .filter((old) => kind === ts.SignatureKind.Call || !this.needsInternals(old))
        .flatMap((old) => {
          const overloads = this.checker.getSignaturesOfType(now, kind);
          const attempts = overloads.map((current) => this.compareCalls(old, current, use, path));
          return bestOf(attempts) ?? [this.changed(was, now, path)];
        }),
    );
  }

  /** Only Nest can call a constructor that takes a class which the package does not export. */
  private needsInternals({ parameters }: ts.Signature) {
    return parameters
      .map((parameter) => this.checker.getTypeOfSymbol(parameter))
      .some(
        (type) =>
          type.isClass() && this.declarations.isInRelease(type.symbol) && !this.exported.has(type.symbol),
      );
  }

  private compareCalls(was: ts.Signature, now: ts.Signature, use: Use, path: string) {
    const ofParameters = was.parameters.flatMap(({ name }, index) => {
      const at = `${path}(${name})`;
      if (index >= now.parameters.length) return [`${at} is gone`];
      return this.compare(
        was.getTypeParameterAtPosition(index),
        now.getTypeParameterAtPosition(index),
        OPPOSITE[use],
        at,
      );
    });
    const needsMore = use === 'read' && requiredCount(now) > requiredCount(was);
    const returnsNothing = use === 'read' && was.getReturnType().flags & ts.TypeFlags.Void;
    return [
      ...ofParameters,
      ...(needsMore ? [`${path}() needs more arguments`] : []),
      ...(returnsNothing ? [] : this.compare(was.getReturnType(), now.getReturnType(), use, `${path}()`)),
    ];
  }
}
