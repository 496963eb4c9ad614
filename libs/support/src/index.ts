export * from './addresses.js';
export * from './decode-text.js';
export * from './guarded.js';
export * from './quote.js';
export * from './setting-names.js';
export * from './thrown.js';
export * from './until-aborted.js';
export * from './value-types.js';
