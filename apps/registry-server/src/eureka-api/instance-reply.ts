import { ENCODERS } from '@rookery/protocol';
import type { Call } from '../http/call.js';
import { Reply } from '../http/reply.js';
import { currentRecord, type Listed } from '../registry/entry.js';
import { acceptedFormat } from './request-values.js';

export function instanceReply({ request }: Call, status: number, entry: Listed): Reply {
  const encoder = ENCODERS[acceptedFormat(request.headers)].full;
  return new Reply(status, { type: encoder.contentType, text: encoder.instance(currentRecord(entry)) });
}
