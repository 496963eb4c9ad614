/** An error that is answered with `status`. The message, if there is one, is the body of the answer. */
export class HttpError extends Error {
  override readonly name: string = 'HttpError';

  constructor(
    readonly status: number,
    message: string = '',
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}
