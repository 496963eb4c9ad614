import {
  CALLS_PATH,
  type CallReportReply,
  encodeSegment,
  type FailoverTransport,
  Fields,
  MAX_WITNESSED,
  RegistryError,
  type RegistryReply,
  type ServerTransport,
  UnsentRequestError,
} from '@rookery/protocol';
import type { CallSink, Delivery } from '../call-sink.js';
import type { AuthOptions } from './eureka-options.js';

/** Eureka, an older node or a proxy says so in one of these ways. That must not count as a failure of the server. */
const UNWANTED = [401, 403, 404, 405, 406, 415, 501];
const REFUSED = [400, 413];

/** Delivers each report at most once: it goes to another node only if the last has surely not counted it. */
export function eurekaCallSink(transport: FailoverTransport, auth: AuthOptions | undefined): CallSink {
  // A token from a file or a function gets replaced once it has expired, and the counts should then still be there.
  const isRenewable = auth?.tokenFile !== undefined || typeof auth?.token === 'function';
  const unwanted = isRenewable ? UNWANTED.filter((status) => status !== 401) : UNWANTED;
  return (caller, report, signal) => {
    const request = {
      method: 'POST',
      path: `${CALLS_PATH}/${encodeSegment(caller)}`,
      body: JSON.stringify(report),
      answers: [...unwanted, ...REFUSED],
      isUnrepeatable: true,
      signal,
    } as const;
    let mayBeCounted = false;
    const sendTo = async (server: ServerTransport): Promise<Delivery> => {
      if (mayBeCounted) return { result: 'unknown' };
      return server.send(request, deliveryOf).catch((error: unknown) => {
        // A node that is stopping answers 503, and none counts what it answers with 401.
        mayBeCounted = !(
          error instanceof UnsentRequestError ||
          (error instanceof RegistryError && (error.status === 503 || error.status === 401))
        );
        throw error;
      });
    };
    return transport
      .onFirstWorking(sendTo, signal)
      .catch(() => ({ result: mayBeCounted ? 'unknown' : 'unsent' }));
  };
}

function deliveryOf({ status, body }: RegistryReply): Delivery {
  if (REFUSED.includes(status)) return { result: 'refused', reason: body.slice(0, 200) };
  const reply = status === 200 && replyIn(body);
  return reply ? { result: 'counted', ...reply } : { result: 'unwanted' };
}

/** A server that answers any path with 200 gives no interval. */
function replyIn(body: string): CallReportReply | undefined {
  try {
    const fields = Fields.of(JSON.parse(body), 'reply');
    const intervalSeconds = fields.int('intervalSeconds');
    return intervalSeconds
      ? { intervalSeconds, inDoubt: fields.list('inDoubt').slice(0, MAX_WITNESSED).map(String) }
      : undefined;
  } catch {
    return undefined;
  }
}
