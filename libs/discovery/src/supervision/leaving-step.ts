import { type Clock, messageOf } from '@rookery/support';
import { logger } from '../client-log.js';

const LEAVING_STEP_MS = 3000;

/** Runs one step of a shutdown with a time limit, and only logs a failure, so that no provider can hold the app up. */
export async function leavingStep(clock: Clock, name: string, step: () => unknown): Promise<void> {
  try {
    await clock.within(LEAVING_STEP_MS, step);
  } catch (error) {
    logger.warn(`Could not ${name} while leaving the registry: ${messageOf(error)}`);
  }
}
