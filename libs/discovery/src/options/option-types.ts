import { isPlainObject, isTextMap, listOf, satisfying, type ValueType, wholeNumber } from '@rookery/support';

const isFunction = (value: unknown): boolean => typeof value === 'function';
const isName = (value: unknown): boolean => typeof value === 'string' && value !== '';

export const anyText: ValueType = satisfying('text', (value) => typeof value === 'string');
export const callback: ValueType = satisfying('a function', isFunction);
export const nameList: ValueType = listOf('a list of names', isName);
export const object: ValueType = satisfying('an object', isPlainObject);
export const textMap: ValueType = satisfying('an object whose values are strings', isTextMap);

export const objectOrCallback: ValueType = satisfying(
  'an object, or a function that gives one',
  (value) => isPlainObject(value) || isFunction(value),
);

export const textOrCallback: ValueType = satisfying(
  'text, or a function that gives text',
  (value) => isName(value) || isFunction(value),
);

export const timeLimit: ValueType = satisfying(
  'a whole number of milliseconds, or 0 or Infinity for no limit',
  (value) => value === Infinity || (Number.isInteger(value) && Number(value) >= 0),
  (text) => (text.trim() === 'Infinity' ? Infinity : wholeNumber(0).parse(text)),
);

export const secondsToMs = (seconds: number): number => seconds * 1000;

const MS_IN: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** A whole number of `unit`. As text it may have a unit of its own, as Spring's durations do: `30s`, `1m30s`, `PT2M`. */
export function duration(unit: 'ms' | 's', min: number): ValueType {
  const count = wholeNumber(min);
  const parse = (text: string): unknown => {
    const [, parts] = /^(?:pt)?((?:\d+(?:ms|s|m|h))+)$/.exec(text.trim().toLowerCase()) ?? [];
    if (!parts) return count.parse(text);
    const ms = [...parts.matchAll(/(\d+)(\D+)/g)].map(
      ([, number, name = '']) => Number(number) * (MS_IN[name] ?? 0),
    );
    return Math.ceil(ms.reduce((sum, part) => sum + part) / (MS_IN[unit] ?? 1));
  };
  return { ...count, parse };
}

/** An HTTP or HTTPS URL with no credentials, query or fragment. */
export function isServerUrl(value: unknown): boolean {
  return typeof value === 'string' && /^https?:\/\/[^@?#]+$/i.test(value) && URL.canParse(value);
}
