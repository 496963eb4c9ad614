// Jest's Node environment, without two costs that every suite would pay.
import { AsyncLocalStorage } from 'node:async_hooks';
import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/**
 * In a sandbox, each read of a global is a call into Node that V8 cannot optimise. Constants of the same names are read
 * directly. Globals that tests replace, such as `fetch`, `Date` and the timers, must stay off this list.
 */
const BUILT_INS =
  'Array, Boolean, Buffer, Error, Function, JSON, Map, Math, Number, Object, Promise, Reflect, Set, String, Symbol';

/**
 * Jest starts an `AsyncLocalStorage` for each suite and never disables it. Node copies every enabled storage to each
 * new promise, so a worker would get slower with each suite that it has run.
 */
const usedStorages = new Set();
const run = Reflect.get(AsyncLocalStorage.prototype, 'run');
AsyncLocalStorage.prototype.run = function (...args) {
  usedStorages.add(this);
  return run.apply(this, args);
};

export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.getVmContext());
  }

  async teardown() {
    for (const storage of usedStorages) storage.disable();
    usedStorages.clear();
    await super.teardown();
  }
}
