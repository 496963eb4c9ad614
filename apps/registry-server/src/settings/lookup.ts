import { afterPrefix, flag, Placeholders, relaxed, splitList } from '@rookery/support';
import { problemAt, type Property, type Source } from './property.js';
import { defaultText } from './setting-defaults.js';

/** Finds properties by any of Spring's spellings, with their placeholders resolved. */
export class Lookup {
  private readonly asked = new Set<Property>();
  private readonly placeholders = new Placeholders<Property>({
    find: (name) => this.referredTo(name),
    defaultOf: defaultText,
    errorFor: ({ key, origin }, problem) => problemAt(origin, `${key} ${problem}`),
  });

  /** Both lists have the highest rank first. Placeholders are looked up in `context`. */
  constructor(
    private readonly sources: readonly Source[],
    private readonly context: readonly Source[] = sources,
  ) {}

  find(name: string): Property | undefined {
    const winner = this.matching(spelledAs(name)).at(-1);
    return winner && this.resolved(winner);
  }

  /** `undefined` for one that is empty, too. */
  text(name: string): string | undefined {
    return this.find(name)?.value.trim() || undefined;
  }

  /** `undefined` if it is not set. */
  isOn(name: string): boolean | undefined {
    const property = this.find(name);
    if (!property?.value) return undefined;
    const value = flag.parse(property.value);
    if (typeof value !== 'boolean') throw problemAt(property.origin, `${name} must be ${flag.expects}`);
    return value;
  }

  texts(name: string): string[] {
    return this.list(name).map(({ value }) => value);
  }

  /** What is written, in any source, for `name` or under it. This does not count as asking for it. */
  allUnder(name: string): Property[] {
    return this.sources.flat().filter(({ key }) => isUnder(key, name));
  }

  mentions(name: string): boolean {
    return this.allUnder(name).length > 0;
  }

  /** The items of a list, written with commas or with indexes. One source gives all of them. */
  list(name: string): Property[] {
    const isWhole = spelledAs(name);
    const items = this.matching((key) => isWhole(key) || /^\[?\d+[\]_]?$/.test(afterPrefix(key, name) ?? ''));
    const latest = new Map(items.map((item) => [relaxed(item.key), item]));
    return [...latest.values()].flatMap((item) =>
      splitList(this.resolved(item).value).map((value) => ({ ...item, value })),
    );
  }

  /** What no call has asked for so far, in any source. */
  unasked(): Property[] {
    return this.sources.flat().filter((property) => !this.asked.has(property));
  }

  /** The matches in the highest source that has any. Those that it outranks count as asked for too. */
  private matching(matches: (key: string) => boolean): Property[] {
    const bySource = this.sources.map((source) => source.filter(({ key }) => matches(key)));
    for (const property of bySource.flat()) this.asked.add(property);
    return bySource.find((found) => found.length > 0) ?? [];
  }

  private resolved(property: Property): Property {
    const { key, origin, flaw } = property;
    if (flaw) throw problemAt(origin, `${key} ${flaw}`);
    const value = this.placeholders.resolve(property);
    if (isUnfilled(key, value))
      throw problemAt(origin, `${key} has a name between @ and @, which the build did not fill in`);
    return { ...property, value };
  }

  /** As in Spring, `${SERVER_PORT}` means that variable alone, or `server.port: ${SERVER_PORT}` would mean itself. */
  private referredTo(name: string): Property | undefined {
    const matches =
      name.includes('.') || name === name.toLowerCase()
        ? spelledAs(name)
        : (key: string): boolean => key === name;
    for (const source of this.context) {
      const found = source.findLast(({ key }) => matches(key));
      if (!found) continue;
      if (found.flaw) throw problemAt(found.origin, `${found.key} ${found.flaw}`);
      this.asked.add(found);
      return found;
    }
    return undefined;
  }
}

export function isUnder(key: string, prefix: string): boolean {
  return relaxed(key) === relaxed(prefix) || afterPrefix(key, prefix) !== undefined;
}

/** Whether Maven was to replace a part of `value`. A password may begin and end with @ by design. */
function isUnfilled(key: string, value: string): boolean {
  // Most source trees have this one unfilled, and the node only describes itself with it.
  if (relaxed(key) === relaxed('spring.application.name')) return false;
  const pattern = /password|token/i.test(key) ? /^@[a-z]+(\.[\w-]+)+@$/ : /(?<!\w)@[\w.-]+@(?![\w[])/;
  return pattern.test(value);
}

function spelledAs(name: string): (key: string) => boolean {
  const wanted = relaxed(name);
  return (key) => relaxed(key) === wanted;
}
