// Jest's order on a fresh clone is by file size, which would leave one long suite running alone at the end.
import TestSequencer from '@jest/test-sequencer';

const LONGEST = [
  /\/(installed|provider-contract|same-as-eureka|process-managers|redis|mixed-cluster|nginx|cluster)\.spec\.ts$/,
  /\/e2e\/(peers|cli|fuzz|calls-compared|client-leaving)\.spec\.ts$/,
  /\/simulation\/(presence|start)\.spec\.ts$/,
];

const isLong = ({ path }) => LONGEST.some((pattern) => pattern.test(path));

export default class LongestFirst extends TestSequencer {
  sort(tests) {
    return super.sort(tests).sort((left, right) => isLong(right) - isLong(left));
  }
}
