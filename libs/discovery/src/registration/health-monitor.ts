import { inspect } from 'node:util';
import { type InstanceStatus, isInstanceStatus } from '@rookery/protocol';
import { type Clock, messageOf } from '@rookery/support';
import { logger } from '../client-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import type { OwnStatus } from './own-status.js';
import type { RegistrationConfig } from './registration-config.js';
import type { HealthCheck } from './registration-options.js';

/** Feeds the app's health check into its status, at each recheck. */
export function healthMonitor(
  clock: Clock,
  check: HealthCheck,
  status: OwnStatus,
  config: RegistrationConfig,
): SupervisedTask {
  let wasFailing = false;
  const run = async (signal: AbortSignal): Promise<void> => {
    try {
      status.setHealth(asStatus(await clock.within(config.recheckTimeoutMs, () => check(), signal)));
      if (wasFailing) logger.log('The health check passes again');
      wasFailing = false;
    } catch (error) {
      if (signal.aborted) return;
      if (!wasFailing) logger.warn(`The health check failed, so this instance is DOWN: ${messageOf(error)}`);
      wasFailing = true;
      status.setHealth('DOWN');
    }
  };
  return new SupervisedTask(clock, { run, intervalMs: () => config.recheckIntervalMs });
}

function asStatus(result: unknown): InstanceStatus {
  if (typeof result === 'boolean') return result ? 'UP' : 'DOWN';
  if (isInstanceStatus(result)) return result;
  throw new TypeError(`it must give a status or a boolean, but gave ${inspect(result, { depth: 0 })}`);
}
