// Loads Nest and then the client, as an app does, and prints the milliseconds of each.
import { createRequire } from 'node:module';

const load: (name: string) => unknown =
  process.argv[2] === 'require' ? createRequire(import.meta.url) : (name): unknown => import(name);

const milliseconds: number[] = [];
for (const name of ['@nestjs/core', 'nestjs-rookery']) {
  const startedAt = performance.now();
  await load(name);
  milliseconds.push(performance.now() - startedAt);
}
console.log(`loaded in ${milliseconds.join(' ')}`);
