import { createRequire } from 'node:module';

export const VERSION: string = (
  createRequire(import.meta.url)('nestjs-rookery/package.json') as { version: string }
).version;
