import { timeText } from '../drains/drain-lifetime.js';
import type { Finding } from '../rollout/measures.js';
import type {
  Awaited,
  CallSummary,
  Ending,
  Look,
  RolloutEvent,
  RolloutPlan,
} from '../rollout/rollout-types.js';
import { msCell, printable, shareCell } from './output.js';

/** A log gets a line this often while a step waits for the same thing. */
const LOG_SECONDS = 30;
const CLEAR_LINE = '\r\u001b[2K';

const WAITING_FOR: Readonly<Record<Awaited, string>> = {
  group: 'an instance of the group',
  rest: 'an instance outside the group',
  counts: "the registry's counts",
  'cold-start': 'the cold start to pass',
  calls: 'more calls',
  'step-time': "the step's time",
};

/** One object a line. The last is the event `end`. */
export class JsonProgress {
  show(event: RolloutEvent): void {
    this.print(event);
  }

  end(ending: Ending): void {
    this.print({ event: 'end', ...ending });
  }

  private print(line: object): void {
    console.log(JSON.stringify({ time: new Date().toISOString(), ...line }));
  }
}

/** At a terminal, a step's figures change in place. In a log, they get a line now and then. */
export class TextProgress {
  private readonly pairs: readonly string[];
  private readonly group: string;
  private logged: Look | undefined;
  private hasOpenLine = false;

  constructor(
    private readonly service: string,
    private readonly plan: RolloutPlan,
  ) {
    this.pairs = Object.entries(plan.metadata).map(([key, value]) => `${key}=${value}`);
    this.group = this.pairs.map(printable).join(' ');
  }

  show(event: RolloutEvent): void {
    const { group, plan } = this;
    if (event.event === 'look') return this.showLook(event);
    this.logged = undefined;
    if (event.event === 'waiting')
      this.print(
        `${group} is at 0%. Step 1 begins as soon as one of its instances is UP (time limit: ${timeText(plan.maxWaitMs)}).`,
      );
    else if (event.event === 'step')
      this.print(
        `Step ${event.step} of ${event.steps}: ${group} ${event.isResumed ? 'already has' : 'gets'} ${event.percent}% of the calls to ${printable(this.service)}.`,
      );
    else if (event.event === 'retrying')
      this.print(`The registry does not answer, so trying again. ${printable(event.problem)}`);
    else this.print(`${group} is back at 0%. Waiting for the callers' last reports.`);
  }

  end(ending: Ending): void {
    for (const line of this.linesOf(ending)) this.print(line);
  }

  private showLook(look: Look): void {
    const { logged } = this;
    const state = look.awaited
      ? `waiting for ${WAITING_FOR[look.awaited]}`
      : look.findings.every(({ verdict }) => verdict === 'good')
        ? 'good'
        : 'worse';
    const line = `  ${look.seconds} s, ${state}. Group: ${figuresOf(look.group)}. Rest: ${figuresOf(look.rest)}.`;
    if (process.stdout.isTTY && look.awaited) {
      // A line that wraps could not be cleared.
      process.stdout.write(CLEAR_LINE + line.slice(0, (process.stdout.columns || Infinity) - 1));
      this.hasOpenLine = true;
    } else if (logged?.awaited !== look.awaited || look.seconds - logged.seconds >= LOG_SECONDS) {
      this.print(line);
      this.logged = look;
    }
  }

  private *linesOf(ending: Ending): Iterable<string> {
    const { group } = this;
    const service = printable(this.service);
    const problem = printable(ending.problem);
    switch (ending.outcome) {
      case 'promoted':
        yield `${group} has passed every step, and its split has ended.`;
        yield `Its instances now take calls like any others. Older instances of ${service} keep their part until you stop them.`;
        return;
      case 'worse':
        yield `${group} is worse than the rest of ${service}. At ${ending.evidence.percent}%:`;
        yield* ending.evidence.findings.filter(({ verdict }) => verdict === 'worse').map(evidenceOf);
        if (ending.total)
          yield `In all, it failed ${ending.total.failed} of the ${ending.total.count} calls that callers reported in the last ${ending.total.seconds} s.`;
        break;
      case 'undecided':
        yield `Too few calls to tell, and the time has run out while waiting for ${WAITING_FOR[ending.awaited]}.`;
        break;
      case 'interrupted':
        yield 'Interrupted.';
        break;
      case 'overruled':
        yield `The share has been changed by ${ending.by ? printable(ending.by) : 'someone else'}, so this rollout stops.`;
        break;
      case 'failed':
        yield `The rollout cannot go on. ${problem}`;
    }
    const isTakingBack = ending.outcome === 'worse' || ending.outcome === 'interrupted';
    if (isTakingBack && ending.problem !== undefined) yield `The share could NOT be taken back. ${problem}`;
    yield this.standingOf(ending);
    if (ending.awaited === 'rest') {
      yield `If the other instances are gone for good: ${commandOf('split', this.service, ...this.pairs, '--end')}`;
      return;
    }
    if (ending.outcome === 'undecided') yield 'To go on from there, run this again.';
    if (ending.outcome !== 'overruled' && (ending.percent || ending.unconfirmedPercent))
      yield `To take it back: ${commandOf('split', this.service, ...this.pairs, '0%')}`;
    if (ending.outcome !== 'worse') return;
    const flags = this.pairs.flatMap((pair) => ['--metadata', pair]);
    yield `If any callers ignore splits, keep them away from ${this.group} with: ${commandOf('drain', '--service', this.service, ...flags)}`;
  }

  private standingOf({ percent: share, unconfirmedPercent, problem }: Ending): string {
    const textOf = (value: number | null): string => (value === null ? 'not in a split' : `at ${value}%`);
    const standing = `${this.group} ${problem === undefined ? 'is' : 'was last seen'} ${textOf(share)}.`;
    if (unconfirmedPercent === undefined) return standing;
    return `${standing} A request got no answer, so it may now be ${textOf(unconfirmedPercent)}.`;
  }

  private print(line: string): void {
    console.log(this.hasOpenLine ? CLEAR_LINE + line : line);
    this.hasOpenLine = false;
  }
}

function figuresOf({ count, failed, p50Ms }: CallSummary): string {
  if (p50Ms === null) return 'no calls';
  return `${failed} of ${count} failed, median ${msCell(p50Ms)}`;
}

function evidenceOf({ measure, slowMs, group, rest }: Finding): string {
  const [ours, theirs] = [group, rest].map(
    ({ count, bad }) => `${bad} of ${count} (${shareCell(bad, count) ?? '-'})`,
  );
  const fault = measure === 'failures' ? 'failed' : `took over ${slowMs} ms`;
  return `  Calls that ${fault}: ${ours}, against ${theirs} of the rest's.`;
}

/** The words are quoted for a shell, so that the line can be pasted. */
function commandOf(...words: string[]): string {
  const quoted = (word: string): string =>
    /^[\w.=%:/@-]+$/.test(word) ? word : `'${printable(word).replaceAll("'", "'\\''")}'`;
  return ['rookery', ...words.map(quoted)].join(' ');
}
