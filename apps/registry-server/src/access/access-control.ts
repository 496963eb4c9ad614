import type { IncomingMessage, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type InstanceRecord, splitVips } from '@rookery/protocol';
import { isLoopback, quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { Hosting } from '../node/hosting.js';
import { RegistryStartError } from '../settings/start-error.js';
import { type Access, isAllowed, SHORTFALLS } from './access-rules.js';
import { AccessSettings } from './access.settings.js';
import { Credentials } from './credentials.js';
import { isFromOtherOrigin, isRebound } from './other-origins.js';
import { Principal } from './principal.js';
import { RefusalLog } from './refusal-log.js';

const NOBODY = new Principal(undefined, []);
export const CHALLENGE = { 'www-authenticate': 'Basic realm="Rookery", charset="UTF-8"' };

/** Authenticates each request, and checks it against its route's access rule. */
@Injectable()
export class AccessControl {
  private readonly streams = new Map<ServerResponse, string | undefined>();
  private readonly reliesOnLoopback: boolean;
  private readonly hostName: string | undefined;
  private credentials: Credentials;

  constructor(
    settings: AccessSettings,
    hosting: Hosting,
    private readonly refusals: RefusalLog,
  ) {
    this.credentials = new Credentials(settings);
    this.reliesOnLoopback = !hosting.isEmbedded && isLoopback(settings['server.address'] ?? 'localhost');
    this.hostName = settings['eureka.instance.hostname'];
  }

  /** Throws a 401 if the credentials are missing or wrong, and a 403 if they are right but do not allow the route. */
  admit(request: IncomingMessage, access: Access, app: string): Principal {
    if (access === 'anyone') return NOBODY;
    const { method, headers, socket } = request;
    if (method !== 'GET' && method !== 'HEAD') {
      const isForeign =
        isFromOtherOrigin(headers) ||
        (this.reliesOnLoopback && this.credentials.isOpen && isRebound(headers, this.hostName));
      if (isForeign) {
        this.refusals.note(socket.remoteAddress, {
          status: 403,
          reason: 'a page on another origin sent it',
          service: app,
        });
        throw new HttpError(403, 'A page on another origin may not change the registry');
      }
    }
    const principal = this.credentials.identify(request);
    if (principal && isAllowed(principal, access, app)) return principal;

    const target = { service: app, isAsPeer: access === 'peer' };
    if (principal?.name !== undefined) {
      const user = quote(principal.name);
      this.refusals.note(socket.remoteAddress, {
        status: 403,
        reason: `${user} ${SHORTFALLS[access]}`,
        ...target,
      });
      throw new HttpError(403, `${user} may not do this`);
    }
    // Browsers and Java clients send their credentials only once they are challenged, so having none is not logged.
    if (headers.authorization !== undefined) {
      const reason = this.credentials.faultOf(headers.authorization);
      this.refusals.note(socket.remoteAddress, { status: 401, reason, ...target });
    }
    throw new HttpError(401, '', CHALLENGE);
  }

  /** Services are also found by VIP, so a VIP that the caller does not own could draw another service's traffic. */
  assertOwnsVips({ socket }: IncomingMessage, principal: Principal, record: InstanceRecord): void {
    const isForeign = (vip: string): boolean => !principal.owns(vip);
    const foreign =
      splitVips(record.vipAddress).find(isForeign) ?? splitVips(record.secureVipAddress).find(isForeign);
    if (foreign === undefined) return;
    const user = quote(principal.name ?? '');
    this.refusals.note(socket.remoteAddress, {
      status: 403,
      reason: `${user} may not use that VIP`,
      service: foreign,
    });
    throw new HttpError(403, `${user} may not use the VIP ${quote(foreign)}`);
  }

  /** Ends an open stream if a reload withdraws its credentials, or their right to the app whose instance it holds. */
  closeOnRevocation(response: ServerResponse, heldApp: string | undefined): void {
    this.streams.set(response, heldApp);
    response.once('close', () => this.streams.delete(response));
  }

  /** Reads the new credentials, and returns the function that applies them. Throws if they cannot be used. */
  prepareReload(settings: AccessSettings): () => void {
    const credentials = new Credentials(settings);
    if (credentials.isOpen && !this.credentials.isOpen) {
      throw new RegistryStartError('No credentials are left. Opening the server to everyone takes a restart');
    }
    return () => {
      this.credentials = credentials;
      for (const [response, heldApp] of this.streams) {
        const principal = credentials.identify(response.req);
        if (!principal?.has('read') || (heldApp !== undefined && !principal.owns(heldApp)))
          response.destroy();
      }
    };
  }
}
