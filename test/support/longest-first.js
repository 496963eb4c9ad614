// Jest's order on a fresh clone is by file size, which would leave one long suite running alone at the end.
import { readFileSync } from 'node:fs';
import TestSequencer from '@jest/test-sequencer';

const LONGEST = /\/(installed|provider-contract)\.spec\.ts$/;
const LONG = [
  /\/(same-as-eureka|process-managers|redis|mixed-cluster|nginx|cluster)\.spec\.ts$/,
  /\/(recipes|chart|kubernetes-provider|kubernetes-example|service-accounts)\.spec\.ts$/,
  /\/(starter-routing|python-and-go-clients|deploys|tutorial)\.spec\.ts$/,
  /\/e2e\/(peers|cli|fuzz|calls-compared|client-leaving)\.spec\.ts$/,
  /\/simulation\/(presence|start)\.spec\.ts$/,
];

function lengthOf({ path }) {
  if (LONGEST.test(path)) return 2;
  // A suite that runs a shared contract is long, though its own file is among the smallest.
  return Number(
    LONG.some((pattern) => pattern.test(path)) || readFileSync(path, 'utf8').includes("-contract.js'"),
  );
}

export default class LongestFirst extends TestSequencer {
  sort(tests) {
    const lengths = new Map(tests.map((test) => [test, lengthOf(test)]));
    return super.sort(tests).sort((left, right) => lengths.get(right) - lengths.get(left));
  }
}
