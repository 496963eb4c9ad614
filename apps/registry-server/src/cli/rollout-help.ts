import { Option } from 'commander';
import { EXIT } from './exit.js';

export interface RolloutFlags {
  readonly steps: string;
  readonly stepTime: string;
  readonly coldStart: string;
  readonly maxWait: string;
  readonly failureTolerance: string;
  readonly latencyTolerance: string;
}

export const ROLLOUT_OPTIONS: readonly Option[] = [
  ['--steps <percents>', 'the shares at which to judge the group; after the last, its split ends', '5,25,50'],
  ['--step-time <time>', 'the least time at each step, such as 90s or 5m', '60s'],
  ['--cold-start <time>', 'at each step and for each new instance, how long not to judge latency', '30s'],
  ['--max-wait <time>', 'how long to wait for the group, for enough calls, or for the registry', '30m'],
  ['--failure-tolerance <percent>', "the share of calls that may fail beyond 1.5 times the rest's", '1%'],
  ['--latency-tolerance <ms>', "a call is never slow for taking this much longer than the rest's", '10ms'],
].map(([flags = '', description, usual]) => new Option(flags, description).default(usual, usual));

export const ROLLOUT_EXIT_CODES: string = `
Exit codes:
  0    the group passed every step, and its split has ended
  ${EXIT.failed}    the registry could not be reached, or refused
  ${EXIT.usage}    the command line is wrong
  ${EXIT.notFound}    there is no such service
  ${EXIT.worse}    the group is worse than the rest, so it goes back to 0%
  ${EXIT.undecided}    there were too few calls to tell, so the share stays; run it again to go on
  ${EXIT.overruled}    someone else changed the group's share, which stays as they set it
  130  Ctrl-C, which takes the group back to 0%; so does SIGTERM, with 143`;
