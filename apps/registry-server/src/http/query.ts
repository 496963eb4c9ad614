import { copyOf } from '@rookery/support';
import { cutFrom } from './paths.js';

/**
 * The query of a request. It is parsed only if it must be, since that shows in a heartbeat's cost.
 * What it gives can be kept without keeping a long URL.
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

  /** The first value of the parameter, as `params` gives it. `name` must be a plain word. */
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
