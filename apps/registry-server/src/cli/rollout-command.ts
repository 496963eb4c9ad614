import { constants } from 'node:os';
import { hasMetadata, type Metadata, RegistryError, tableOf } from '@rookery/protocol';
import { quote, systemClock } from '@rookery/support';
import { Rollout } from '../rollout/rollout.js';
import type { Ending, RuleAccess } from '../rollout/rollout-types.js';
import { fetchCalls } from './calls-command.js';
import type { Connection, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import type { RolloutFlags } from './rollout-help.js';
import { planOf } from './rollout-plan.js';
import { JsonProgress, TextProgress } from './rollout-progress.js';
import {
  fetchTraffic,
  parseGroup,
  RuleChangedError,
  withGroup,
  withoutGroup,
  writeRule,
} from './traffic-rule-client.js';

/** A pipeline that is cancelled sends either or both, and nobody watches the group after that. */
const INTERRUPTIONS = ['SIGINT', 'SIGTERM'] as const;

export function rolloutCommand(flags: RolloutFlags): RemoteCommand {
  return async (connection, asJson, service = '', ...pairs) => {
    const plan = planOf(parseGroup(pairs), flags);
    await assertComparable(connection, service, plan.metadata);
    const progress = asJson ? new JsonProgress() : new TextProgress(service, plan);

    const interruption = new AbortController();
    let signalCode = 0;
    // A second signal is ignored, as `npx` passes on the one that the terminal has already sent.
    const interrupt = (signal: NodeJS.Signals): void => {
      signalCode ||= 128 + constants.signals[signal];
      interruption.abort();
    };
    for (const signal of INTERRUPTIONS) process.on(signal, interrupt);
    const ending = await new Rollout(plan, {
      access: ruleAccess(connection, service, plan.metadata),
      clock: systemClock,
      interruption: interruption.signal,
      onEvent: (event) => progress.show(event),
    }).run();
    progress.end(ending);
    process.exitCode = exitCodeOf(ending, signalCode);
  };
}

/** Refuses, before any rule is written, a rollout that could never come to a verdict. */
async function assertComparable(connection: Connection, service: string, metadata: Metadata): Promise<void> {
  await fetchCalls(connection, { service, seconds: '1' });
  const records = tableOf((await connection.api.fetchAll([])).instances).ofService(service);
  if (records.length === 0) throw new CommandError(`There is no service ${quote(service)}`, EXIT.notFound);
  if (!records.some((record) => record.status === 'UP' && !hasMetadata(record.metadata, metadata)))
    throw new CommandError(
      `${quote(service)} has no instance that is UP outside the group, so there is nothing to compare the group with. Nothing was changed`,
      EXIT.undecided,
    );
}

function ruleAccess(connection: Connection, service: string, metadata: Metadata): RuleAccess {
  return {
    read: (seconds) => fetchTraffic(connection, service, seconds),
    async write(before, percent) {
      const rule =
        percent === null ? withoutGroup(before, metadata) : withGroup(before, { metadata, percent });
      try {
        await writeRule(connection, service, before, rule);
        return true;
      } catch (error) {
        if (error instanceof RuleChangedError) return false;
        // A change that got no answer is repeated, so the advice to look first does not apply.
        throw error instanceof CommandError && error.cause instanceof RegistryError ? error.cause : error;
      }
    },
  };
}

function exitCodeOf({ outcome, problem }: Ending, signalCode: number): number {
  if (outcome === 'promoted') return 0;
  if (outcome === 'interrupted') return problem === undefined ? signalCode : EXIT.failed;
  return EXIT[outcome];
}
