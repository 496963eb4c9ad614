import { ENCODERS } from '@rookery/protocol';
import type { Call } from '../http/call.js';
import { sendText } from '../http/replies.js';
import { currentRecord, type Listed } from '../registry/entry.js';
import { acceptedFormat } from './request-values.js';

export function sendInstance({ request, response }: Call, status: number, entry: Listed): void {
  const encoder = ENCODERS[acceptedFormat(request.headers)].full;
  sendText(response, status, encoder.contentType, encoder.instance(currentRecord(entry)));
}
