// Runs the benchmarks that are named, or all of them.
import { callByName, clientMemory, slowInstance } from './client.js';

const BENCHMARKS: Readonly<Record<string, () => Promise<void>>> = {
  'slow-instance': slowInstance,
  'call-by-name': callByName,
  'client-memory': clientMemory,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(2);
}
for (const name of names) {
  console.log(name);
  await BENCHMARKS[name]?.();
}
