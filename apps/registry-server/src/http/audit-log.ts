import { quote } from '@rookery/support';
import type { Log } from '../logging/log.js';
import type { Call } from './call.js';
import type { RouteOptions } from './route.js';

/** Logs one line if the call is an operator's action: who asked for what, from where, and how it was answered. */
export function auditWhenAnswered(route: RouteOptions, call: Call, log: Log): void {
  const wording = route.audit?.(call);
  if (wording === undefined) return;
  const { app, id } = call.params;
  const user = call.principal.name;
  const address = call.request.socket.remoteAddress;
  call.response.once('close', () => {
    const status = call.response.statusCode;
    const line = `Audit: ${user === undefined ? 'someone' : quote(user)} at ${address} asked to ${wording}: ${status}`;
    log.info(line, {
      audit: {
        action: route.name,
        user,
        issuer: call.principal.token?.issuer,
        address,
        app: app || undefined,
        instanceId: id || undefined,
        status,
      },
    });
  });
}
