import { RegistryError } from '@rookery/protocol';

/** The server has answered a request with an error code. */
export class Refusal extends RegistryError {
  constructor(
    message: string,
    /** The code's name, such as `NO_NODE`. */
    readonly reason: string,
  ) {
    super(message, reason === 'NO_AUTH' ? 403 : undefined);
  }
}

export function isRefusal(error: unknown, ...reasons: string[]): boolean {
  return error instanceof Refusal && reasons.includes(error.reason);
}

/** Gives `undefined` if the server refuses for one of these reasons. */
export async function unless<Result>(
  request: Promise<Result>,
  ...reasons: string[]
): Promise<Result | undefined> {
  try {
    return await request;
  } catch (error) {
    if (isRefusal(error, ...reasons)) return undefined;
    throw error;
  }
}
