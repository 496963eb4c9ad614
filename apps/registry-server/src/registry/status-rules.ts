import { type InstanceStatus, isRunning } from '@rookery/protocol';

export interface StatusFacts {
  readonly reported: InstanceStatus;
  readonly override: InstanceStatus | undefined;
  /** The status that clients have seen so far, if the instance is already registered. */
  readonly current?: InstanceStatus | undefined;
  readonly replicated?: boolean;
}

type StatusRule = (facts: StatusFacts) => InstanceStatus | undefined;

/** An instance that says it cannot serve is believed, whatever an operator said. */
const believeAnInstanceThatIsNotRunning: StatusRule = ({ reported }) =>
  isRunning(reported) ? undefined : reported;

const obeyTheOperator: StatusRule = ({ override }) => override;

/** Moving between `UP` and `OUT_OF_SERVICE` takes the status route: a registration cannot do it. */
const keepARunningStatus: StatusRule = ({ current, replicated }) =>
  !replicated && isRunning(current) ? current : undefined;

const RULES = [believeAnInstanceThatIsNotRunning, obeyTheOperator, keepARunningStatus];

/** Returns the status that clients see after a report. The first rule that returns a status decides. */
export function decideStatus(facts: StatusFacts): InstanceStatus {
  for (const rule of RULES) {
    const status = rule(facts);
    if (status) return status;
  }
  return facts.reported;
}
