import { logger } from './client-log.js';

const warnedOf = new Set<string>();

/**
 * The client relies on some private parts of other libraries, which any of their versions may change. This warns
 * once for each changed part. `consequence` is a sentence that tells the user what no longer works.
 */
export function warnOfUnexpectedInternals(library: string, part: string, consequence: string): void {
  const subject = `This version of ${library} does not have ${part} as nestjs-rookery expects`;
  if (warnedOf.has(subject)) return;
  warnedOf.add(subject);
  logger.warn(`${subject}. ${consequence}`);
}
