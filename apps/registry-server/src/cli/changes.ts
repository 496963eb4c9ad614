import { RegistryError } from '@rookery/protocol';
import { CommandError, EXIT } from './exit.js';

/** Sends a change, and says so if it was not saved, or if nobody can tell whether it was made. */
export async function sendChange<Answer extends number | { readonly status: number }>(
  send: () => Promise<Answer>,
): Promise<Answer> {
  try {
    const answer = await send();
    if ((typeof answer === 'number' ? answer : answer.status) === 202)
      console.error('rookery: The change is in force, but the registry could not save it');
    return answer;
  } catch (error) {
    if (!(error instanceof RegistryError) || isRefusal(error.status)) throw error;
    throw new CommandError(
      `${error.message}. The change may have been made all the same, so look before you try again`,
      EXIT.failed,
      { cause: error },
    );
  }
}

/** Any other 5xx may come from a proxy that had already passed the request on. */
function isRefusal(status: number | undefined): boolean {
  return status !== undefined && (status < 500 || status === 507);
}
