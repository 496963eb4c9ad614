import { Injectable } from '@nestjs/common';
import { quote } from '@rookery/support';
import { Log } from '../logging/log.js';
import type { Call } from './call.js';

/** Logs one line for each operator action: who asked for what, from where, and how it was answered. */
@Injectable()
export class AuditLog {
  constructor(private readonly log: Log) {}

  logWhenAnswered(
    action: string,
    wording: string | undefined,
    { params: { app, id }, principal, request, response }: Call,
  ): void {
    if (wording === undefined) return;
    const { name: user } = principal;
    const address = request.socket.remoteAddress;
    response.once('close', () => {
      const status = response.statusCode;
      const line = `Audit: ${user === undefined ? 'someone' : quote(user)} at ${address} asked to ${wording}: ${status}`;
      this.log.info(line, {
        audit: { action, user, address, app: app || undefined, instanceId: id || undefined, status },
      });
    });
  }
}
