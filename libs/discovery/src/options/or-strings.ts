type Scalar = number | boolean | string;

/** `string & {}` admits any string, and editors still suggest the known values. */
type OrString<Value> = Value extends Scalar | readonly unknown[]
  ? Value | (string & {})
  : Value extends Uint8Array | ((...parameters: never[]) => unknown)
    ? Value
    : OrStrings<Value>;

/** Each number, flag and list may also be a string, as `ConfigService` and `process.env` give it. */
export type OrStrings<Options> = { readonly [Key in keyof Options]: OrString<Options[Key]> };
