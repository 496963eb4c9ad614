/** About this many of an instance's latest calls count. */
const WINDOW_CALLS = 30;
/** "Far more" is at least this share of the calls, and this many times the others' odds of failing. */
const LEAST_FAILURE_RATE = 0.2;
const LEAST_ODDS_RATIO = 4;
/** The log-likelihood ratio of two failure rates against one. An instance that fails every call reaches it in five. */
const LEAST_EVIDENCE = 8;

interface Tally {
  calls: number;
  failures: number;
}

/** The instances that ought to fail alike: a split's group, the rest, or a lane. It counts all their attempts. */
export class PeerGroup implements Tally {
  calls = 0;
  failures = 0;
  members: { readonly isSetAside: boolean }[] = [];

  /** A bad request that each instance fails in turn must not pile all calls on the last one. */
  get canSpareOne(): boolean {
    return this.members.filter(({ isSetAside }) => isSetAside).length < this.members.length / 2;
  }
}

/** Compares one instance's failures with those of its peers in the very same time, whatever their shares of the calls. */
export class OutlierDetector {
  private own: Tally = { calls: 0, failures: 0 };
  private peers: Tally = { calls: 0, failures: 0 };
  /** The group's counts at this instance's last call. What they have gained since is the peers'. */
  private readonly seen: Tally;
  /** The peers' calls between this instance's last two. */
  private lastGap = 0;

  constructor(readonly group: PeerGroup) {
    this.seen = { calls: group.calls, failures: group.failures };
  }

  get arePeersFailingToo(): boolean {
    return this.peers.failures > this.peers.calls / 2;
  }

  /** The instance fails most of its calls, and no peer has had any to compare them with. */
  get isFailingAlone(): boolean {
    const { own, peers } = this;
    return own.failures >= Math.max(WINDOW_CALLS / 4, own.calls / 2) && peers.calls < 1;
  }

  record(failures: 0 | 1): void {
    const { group, seen } = this;
    const gap = group.calls - seen.calls;
    // After a long time with no call, as in another zone, the peers' counts speak of the past.
    if (gap > WINDOW_CALLS * Math.max(this.lastGap, group.members.length)) this.forget();
    else addFading(this.peers, gap, group.failures - seen.failures);
    addFading(this.own, 1, failures);
    this.lastGap = gap;
    seen.calls = group.calls += 1;
    seen.failures = group.failures += failures;
  }

  standsOut(leastFailures: number): boolean {
    const { own, peers } = this;
    const together = { calls: own.calls + peers.calls, failures: own.failures + peers.failures };
    return (
      own.failures >= Math.max(leastFailures, LEAST_FAILURE_RATE * own.calls) &&
      own.failures * (peers.calls - peers.failures) >=
        LEAST_ODDS_RATIO * peers.failures * (own.calls - own.failures) &&
      logLikelihood(own) + logLikelihood(peers) - logLikelihood(together) >= LEAST_EVIDENCE
    );
  }

  forget(): void {
    this.own = { calls: 0, failures: 0 };
    this.peers = { calls: 0, failures: 0 };
  }
}

function addFading(tally: Tally, calls: number, failures: number): void {
  tally.calls += calls - tally.calls / WINDOW_CALLS;
  tally.failures += failures - tally.failures / WINDOW_CALLS;
}

function logLikelihood({ calls, failures }: Tally): number {
  const term = (count: number): number => (count > 0 ? count * Math.log(count / calls) : 0);
  return term(failures) + term(calls - failures);
}
