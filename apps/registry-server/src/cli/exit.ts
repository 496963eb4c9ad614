export const EXIT = {
  /** The registry could not be reached, refused, or is not ready; or the server could not start. */
  failed: 1,
  usage: 2,
  notFound: 3,
  /** A rollout found the group worse than the rest. */
  worse: 4,
  /** A rollout could not tell. */
  undecided: 5,
  /** Someone else changed the share during a rollout. */
  overruled: 6,
} as const;

/** Ends the command with one line on standard error. */
export class CommandError extends Error {
  override readonly name: string = 'CommandError';

  constructor(
    message: string,
    readonly exitCode: number,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function wrongUsage(message: string): CommandError {
  return new CommandError(message, EXIT.usage);
}
