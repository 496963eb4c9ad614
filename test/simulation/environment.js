// In Jest's sandbox each use of a global, such as `Math`, is a call into Node's C++, and a simulation makes millions.
// A constant of the same name in the sandbox's top scope is found first, and V8 can inline it.
import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

const BUILT_INS = 'Array, Boolean, Error, JSON, Map, Math, Number, Object, Promise, Set, String, Symbol';

export default class SimulationEnvironment extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.getVmContext());
  }
}
