import { afterPrefix, flag, Placeholders, relaxed, splitList } from '@rookery/support';
import { defaultText } from './declarations.js';
import { problemAt, type Property, type Source } from './property.js';

/** Finds properties by any of Spring's spellings, with their placeholders resolved. */
export class Lookup {
  private readonly used = new Set<Property>();
  /** The items of lists that a higher source has replaced. */
  private readonly replaced = new Set<Property>();
  private readonly placeholders = new Placeholders<Property>({
    find: (name) => this.referredTo(name),
    defaultOf: defaultText,
    errorFor: ({ key, origin }, problem) => problemAt(origin, `${key} ${problem}`),
  });

  /** Both lists have the highest rank first. A placeholder is resolved from `context`. */
  constructor(
    private readonly sources: readonly Source[],
    private readonly context: readonly Source[] = sources,
  ) {}

  find(name: string): Property | undefined {
    const winner = this.matching(name, spelledAs(name)).at(-1);
    return winner && this.resolved(winner);
  }

  /** Gives `undefined` for a property that is missing or empty. */
  text(name: string): string | undefined {
    return this.find(name)?.value.trim() || undefined;
  }

  /** Reads a flag. Gives `undefined` if the flag is not set. */
  isOn(name: string): boolean | undefined {
    const property = this.find(name);
    if (!property?.value) return undefined;
    const value = flag.parse(property.value);
    if (typeof value !== 'boolean') throw problemAt(property.origin, `${name} must be ${flag.expects}`);
    return value;
  }

  texts(name: string, otherwise: readonly string[] = []): readonly string[] {
    const items = this.list(name);
    return items.length > 0 ? items.map(({ value }) => value) : otherwise;
  }

  /** Every property, from any source, at `name` or below it. This does not mark the properties as used. */
  allUnder(name: string): Property[] {
    return beginningWith(name, this.sources)
      .flat()
      .filter((property) => isUnder(property.key, name) && !this.replaced.has(property));
  }

  mentions(...names: readonly string[]): boolean {
    return names.some((name) => this.allUnder(name).length > 0);
  }

  /** The items of a list, all from one source. */
  list(name: string): Property[] {
    return this.listed(name).flatMap((item) => {
      const text = this.resolved(item).value;
      return splitList(text).map((value) => ({ ...item, value, mayBeSecret: text.includes('@') }));
    });
  }

  /** The properties that write a list, empty ones too. If it is written with commas and with indexes, the commas win. */
  listed(name: string): Property[] {
    const isWhole = spelledAs(name);
    const items = this.matching(
      name,
      (key) => isWhole(key) || /^\[?\d+[\]_]?$/.test(afterPrefix(key, name) ?? ''),
    );
    const whole = items.filter(({ key }) => isWhole(key));
    const latest = new Map((whole.length > 0 ? whole : items).map((item) => [relaxed(item.key), item]));
    return [...latest.values()];
  }

  /**
   * The length of a list whose items have fields. As in Spring, the highest source that has the list replaces it whole,
   * so the items of lower sources are never found after this.
   */
  lengthOf(name: string): number {
    const [highest = [], ...lower] = beginningWith(name, this.sources)
      .map((found) => found.filter(({ key }) => isUnder(key, name)))
      .filter((found) => found.length > 0);
    for (const property of lower.flat()) {
      this.replaced.add(property);
      this.used.add(property);
    }
    const indexed = highest.flatMap(({ key, origin }) => {
      const [, index] = /^\[?(\d+)/.exec(afterPrefix(key, name) ?? '') ?? [];
      return index === undefined ? [] : { index: Number(index), origin };
    });
    const { size } = new Set(indexed.map(({ index }) => index));
    const pastGap = indexed.find(({ index }) => index >= size);
    if (pastGap) throw problemAt(pastGap.origin, `${name} must count its items from 0, with no gap`);
    return size;
  }

  /** The properties, from any source, that no look-up has matched so far. */
  unused(): Property[] {
    return this.sources.flat().filter((property) => !this.used.has(property));
  }

  /** The matches in the highest source that has any. The matches in lower sources are marked as used too. */
  private matching(name: string, matches: (key: string) => boolean): Property[] {
    const bySource = beginningWith(name, this.sources).map((found) =>
      found.filter((property) => matches(property.key) && !this.replaced.has(property)),
    );
    for (const property of bySource.flat()) this.used.add(property);
    return bySource.find((found) => found.length > 0) ?? [];
  }

  private resolved(property: Property): Property {
    const { key, origin, flaw } = property;
    if (flaw) throw problemAt(origin, `${key} ${flaw}`);
    if (property.isLiteral) return property;
    const value = this.placeholders.resolve(property);
    if (isUnfilled(key, value))
      throw problemAt(origin, `${key} has a name between @ and @, which the build did not fill in`);
    return { ...property, value };
  }

  /** As in Spring, `${SERVER_PORT}` means only that variable, or `server.port: ${SERVER_PORT}` would name itself. */
  private referredTo(name: string): Property | undefined {
    const matches =
      name.includes('.') || name === name.toLowerCase()
        ? spelledAs(name)
        : (key: string): boolean => key === name;
    for (const candidates of beginningWith(name, this.context)) {
      const found = candidates.findLast(({ key }) => matches(key));
      if (!found) continue;
      if (found.flaw) throw problemAt(found.origin, `${found.key} ${found.flaw}`);
      this.used.add(found);
      return found;
    }
    return undefined;
  }
}

/** A start asks each source for hundreds of names, so the relaxed spelling of a source's keys is cached. */
const relaxedKeys = new WeakMap<Source, readonly string[]>();

/** For each source, the properties whose key begins with any spelling of `name`. */
function beginningWith(name: string, sources: readonly Source[]): Property[][] {
  const wanted = relaxed(name);
  return sources.map((source) => {
    const keys = relaxedKeys.get(source) ?? source.map(({ key }) => relaxed(key));
    relaxedKeys.set(source, keys);
    return source.filter((_, index) => keys[index]?.startsWith(wanted));
  });
}

/** Whether `key` is one of the prefixes, or a key below one of them. */
export function isUnder(key: string, ...prefixes: readonly string[]): boolean {
  return prefixes.some(
    (prefix) => relaxed(key) === relaxed(prefix) || afterPrefix(key, prefix) !== undefined,
  );
}

/** Whether `value` has an `@name@` that Maven should have replaced. A real password may also begin and end with @. */
function isUnfilled(key: string, value: string): boolean {
  // Most source trees leave this key unfilled, and the node uses it only to describe itself.
  if (relaxed(key) === relaxed('spring.application.name')) return false;
  const pattern = /password|token/i.test(key)
    ? /^@([a-z]+(\.[\w-]+)+|[a-z_-]*(password|pwd|token))@$/
    : /(?<!\w)@[\w.-]+@(?![\w[])/;
  return pattern.test(value);
}

function spelledAs(name: string): (key: string) => boolean {
  return (key) => relaxed(key) === relaxed(name);
}
