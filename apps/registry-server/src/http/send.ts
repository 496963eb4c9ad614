import type { ServerResponse } from 'node:http';
import { HttpException } from '@nestjs/common';
import { InvalidRecordError, MalformedBodyError } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import type { Log } from '../logging/log.js';
import { endOfTurn } from './end-of-turn.js';

/** Sends no body. Java clients decode any body in a heartbeat's reply as an instance, even that of a 404. */
export function sendEmpty(response: ServerResponse, status: number): void {
  response.statusCode = status;
  response.end();
}

/**
 * Sends an empty reply together with the others of this turn of the event loop. The write to the socket is the
 * largest part of a heartbeat's cost, and writes in a row cost less than writes between other work.
 */
export function acknowledge(response: ServerResponse, status: number): void {
  response.statusCode = status;
  void endOfTurn().then(() => response.end());
}

export function sendText(response: ServerResponse, status: number, contentType: string, body: string): void {
  response.writeHead(status, {
    'content-type': contentType,
    'content-length': Buffer.byteLength(body),
    'x-content-type-options': 'nosniff',
  });
  response.end(body);
}

/** The one place where an error becomes a reply, whether the request went through Express or not. */
export function sendError(response: ServerResponse, error: unknown, log: Log): void {
  const { status, message, headers } = asHttpError(error);
  if (status === 500) log.error('A request failed', error);
  if (response.headersSent) {
    response.destroy();
    return;
  }
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  if (message === '') sendEmpty(response, status);
  else sendText(response, status, 'text/plain; charset=utf-8', message);
}

function asHttpError(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  if (error instanceof InvalidRecordError || error instanceof MalformedBodyError)
    return new HttpError(400, error.message);
  if (error instanceof HttpException) return new HttpError(error.getStatus());
  return new HttpError(500);
}
