// JSON leaves these raw, but terminals and log viewers act on them: C1 controls, line separators, bidi overrides.
const INVISIBLE = /[\u007f-\u009f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** Quotes untrusted text, so that it cannot end a log line or drive a terminal. */
export function quote(text: string): string {
  return JSON.stringify(text).replace(
    INVISIBLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
