import {
  CALLS_PATH,
  type CallReportReply,
  encodeSegment,
  type FailoverTransport,
  RegistryError,
  type RegistryReply,
  type ServerTransport,
  UnsentRequestError,
} from '@rookery/protocol';
import type { CallSink, Delivery } from '../call-sink.js';

/** Eureka, an older node or a proxy says so in one of these ways. That must not count as a failure of the server. */
const UNWANTED = [401, 403, 404, 405, 406, 415, 501];
const REFUSED = [400, 413];

/** Delivers each report at most once: it goes to another node only if the last has surely not counted it. */
export function eurekaCallSink(transport: FailoverTransport): CallSink {
  return (caller, report, signal) => {
    const request = {
      method: 'POST',
      path: `${CALLS_PATH}/${encodeSegment(caller)}`,
      body: JSON.stringify(report),
      answers: [...UNWANTED, ...REFUSED],
      isUnrepeatable: true,
      signal,
    } as const;
    let mayBeCounted = false;
    const sendTo = async (server: ServerTransport): Promise<Delivery> => {
      if (mayBeCounted) return { result: 'unknown' };
      return server.send(request, deliveryOf).catch((error: unknown) => {
        // A node that is stopping answers 503.
        mayBeCounted = !(
          error instanceof UnsentRequestError ||
          (error instanceof RegistryError && error.status === 503)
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
  const intervalSeconds = status === 200 && intervalIn(body);
  return intervalSeconds ? { result: 'counted', intervalSeconds } : { result: 'unwanted' };
}

/** A server that answers any path with 200 has no such field. */
function intervalIn(body: string): number | undefined {
  try {
    return Number((JSON.parse(body) as CallReportReply).intervalSeconds);
  } catch {
    return undefined;
  }
}
