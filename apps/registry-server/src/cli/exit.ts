export const EXIT = {
  /** The registry could not be reached, refused, or is not ready; or the server could not start. */
  failed: 1,
  usage: 2,
  notFound: 3,
} as const;

/** Ends the command with one line on standard error. */
export class CommandError extends Error {
  override readonly name: string = 'CommandError';

  constructor(
    message: string,
    readonly exitCode: number,
  ) {
    super(message);
  }
}
