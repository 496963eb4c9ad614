import { copyOf } from '@rookery/support';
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
