import { codeOf } from '@rookery/support';

const CONNECTION_RESETS = new Set(['ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET']);

/** A server may close an idle connection just as it is reused. The request must be safe to send twice. */
export async function repeatOnReset<Reply>(send: () => Promise<Reply>): Promise<Reply> {
  try {
    return await send();
  } catch (error) {
    if (!CONNECTION_RESETS.has(codeOf(error) ?? '')) throw error;
    return send();
  }
}
