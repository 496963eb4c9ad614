// Jest's order on a fresh clone is by file size, which would leave one long suite running alone at the end.
import TestSequencer from '@jest/test-sequencer';

const LONGEST =
  /\/(installed|provider-contract|same-as-eureka|process-managers|redis|mixed-cluster|nginx|cluster)\.spec\.ts$/;

export default class LongestFirst extends TestSequencer {
  sort(tests) {
    return super.sort(tests).sort((left, right) => LONGEST.test(right.path) - LONGEST.test(left.path));
  }
}
