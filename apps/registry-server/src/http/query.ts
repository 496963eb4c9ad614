import { copyOf, quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { cutFrom } from './paths.js';

/**
 * The query of a request. The text is parsed only when needed, because parsing shows in a heartbeat's cost.
 * The values are safe to keep: none of them keeps a long URL in memory.
 */
export class Query {
  private parsed: URLSearchParams | undefined;

  constructor(private readonly text: string) {}

  get params(): URLSearchParams {
    return (this.parsed ??= new URLSearchParams(
      Array.from(new URLSearchParams(this.text), ([name, value]): [string, string] => [
        copyOf(name),
        copyOf(value),
      ]),
    ));
  }

  /** Refuses a parameter that is unknown or repeated, which would otherwise be passed over in silence. */
  assertOnly(known: readonly string[]): void {
    for (const name of this.params.keys()) {
      if (!known.includes(name))
        throw new HttpError(
          400,
          `There is no parameter ${quote(name)}. There are ${known.join(', ') || 'none'}`,
        );
      if (this.params.getAll(name).length > 1) throw new HttpError(400, `${name} is given more than once`);
    }
  }

  flag(name: string): boolean {
    const value = this.params.get(name) ?? 'false';
    if (value !== 'true' && value !== 'false') throw new HttpError(400, `${name} must be true or false`);
    return value === 'true';
  }

  positiveInteger(name: string, most: number): number | undefined {
    const text = this.params.get(name);
    if (text === null) return undefined;
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new HttpError(400, `${name} must be a whole number from 1 to ${most}`);
  }

  /** The first value of a parameter, as `params` would give it. `name` must be a word that needs no encoding. */
  get(name: string): string | null {
    const { text } = this;
    const start = text.indexOf(name);
    const valueStart = start + name.length + 1;
    const needsDecoding = text.includes('%') || text.includes('+');
    if (start < 0 && !needsDecoding) return null;
    const isPair = (start === 0 || text[start - 1] === '&') && text[valueStart - 1] === '=';
    if (needsDecoding || !isPair) return this.params.get(name);
    const end = text.indexOf('&', valueStart);
    return cutFrom(text, valueStart, end < 0 ? text.length : end);
  }
}
