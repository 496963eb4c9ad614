// Reports each export of the given entries, by `import` and by `require`.
import { createRequire } from 'node:module';
import { isModuleNamespaceObject } from 'node:util/types';
import { input, report } from './harness.js';

const LOADERS = { import: (entry) => import(entry), require: createRequire(import.meta.url) };

function kindOf(value) {
  if (typeof value !== 'function') return typeof value;
  if (value.prototype instanceof Error) return 'error class';
  return /^class\b/.test(value.toString()) ? 'class' : 'function';
}

/** With the inherited ones, since a member may move to a base class. */
function membersOf(object) {
  if (Object(object) !== object || object === Object.prototype || object === Function.prototype) return [];
  return [...Object.getOwnPropertyNames(object), ...membersOf(Object.getPrototypeOf(object))];
}

const exported = [];
for (const entry of input.entries) {
  for (const [loader, load] of Object.entries(LOADERS)) {
    const module = await load(entry);
    for (const [name, value] of Object.entries(module)) {
      exported.push({
        entry,
        loader,
        name,
        kind: kindOf(value),
        isCommonJs: !isModuleNamespaceObject(module),
        statics: membersOf(value),
        methods: membersOf(value?.prototype),
      });
    }
  }
}
report(exported);
