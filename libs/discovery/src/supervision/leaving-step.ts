import { messageOf, systemClock } from '@rookery/support';
import { logger } from '../client-log.js';

const LEAVING_STEP_MS = 3000;

/** Never rejects and never lasts, so that neither a registry nor a provider can hold up a shutdown. */
export async function leavingStep(name: string, step: () => unknown): Promise<void> {
  try {
    await systemClock.within(LEAVING_STEP_MS, step);
  } catch (error) {
    logger.warn(`Could not ${name} while leaving the registry: ${messageOf(error)}`);
  }
}
