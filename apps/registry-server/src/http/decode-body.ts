import type { IncomingMessage } from 'node:http';
import { type Format, MalformedBodyError, parseJson } from '@rookery/protocol';
import { decodeText, messageOf } from '@rookery/support';
import type { LimitsSettings } from '../access/limits.settings.js';
import { HttpError } from '../common/http-error.js';

export function bodyFormat(request: IncomingMessage): Format {
  const type = request.headers['content-type']?.toLowerCase() ?? '';
  if (type.includes('json')) return 'json';
  if (type.includes('xml')) return 'xml';
  throw new HttpError(415, 'Content-Type must be application/json or application/xml');
}

/** Decodes the body by its byte-order mark or its declared charset, and otherwise as UTF-8. */
export function bodyText(request: IncomingMessage, body: Buffer): string {
  const inHeader = /charset="?([\w-]+)/i.exec(request.headers['content-type'] ?? '');
  const declared = inHeader ?? /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(body.toString('latin1', 0, 100));
  try {
    return decodeText(body, declared?.[1]);
  } catch (error) {
    throw new MalformedBodyError(messageOf(error));
  }
}

/** Parses the body as JSON that is nested no deeper than the limit. */
export function bodyJson(request: IncomingMessage, body: Buffer, settings: LimitsSettings): unknown {
  return parseJson(bodyText(request, body), settings['rookery.limits.nesting']);
}
