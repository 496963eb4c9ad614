import type { Call } from '../http/call.js';
import type { Reply } from '../http/reply.js';
import type { Stamp } from '../registry/stamps.js';

const MAX_RECEIPTS = 32;

interface Receipt {
  readonly reply: Promise<Reply>;
  /** The stamp of the group's drain after the change, if it then had one. */
  readonly left: Stamp | undefined;
}

/**
 * Remembers the answers to the latest changes of drains. A browser or a proxy sends a request again, unasked, if its
 * connection breaks. The first copy has outdated the fingerprint by then, and a refusal would say that nothing was done.
 */
export class DrainReceipts {
  private readonly receipts = new Map<string, Receipt>();

  keep(call: Call, receipt: Receipt): void {
    this.receipts.set(requestOf(call), receipt);
    for (const oldest of [...this.receipts.keys()].slice(0, -MAX_RECEIPTS)) this.receipts.delete(oldest);
  }

  /** Returns the answer that this very request got, if the group's drain is still as the request left it. */
  replyTo(call: Call, current: Stamp | undefined): Promise<Reply> | undefined {
    const receipt = this.receipts.get(requestOf(call));
    return receipt?.left === current ? receipt?.reply : undefined;
  }
}

function requestOf({ request, principal, query }: Call): string {
  return JSON.stringify([request.method, principal.name, query.params.toString()]);
}
