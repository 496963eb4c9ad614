import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type InstanceRecord, splitVips } from '@rookery/protocol';
import { isLoopback, quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { Hosting } from '../node/hosting.js';
import { type Access, type Guarded, isAllowed, SHORTFALLS } from './access-rules.js';
import { AccessSettings } from './access.settings.js';
import { Authenticator } from './authenticator.js';
import type { Identity, Unidentified } from './identity.js';
import { isFromOtherOrigin, isRebound } from './other-origins.js';
import { Principal } from './principal.js';
import { type Refusal, RefusalLog } from './refusal-log.js';

const NOBODY = new Principal(undefined, []);
export const CHALLENGE = { 'www-authenticate': 'Basic realm="Rookery", charset="UTF-8"' };
const TOKEN_CHALLENGE = { 'www-authenticate': 'Bearer realm="Rookery", error="invalid_token"' };

/** Checks each request against its route's access rule. */
@Injectable()
export class AccessControl {
  private readonly reliesOnLoopback: boolean;
  private readonly hostName: string | undefined;

  constructor(
    settings: AccessSettings,
    hosting: Hosting,
    private readonly authenticator: Authenticator,
    private readonly refusals: RefusalLog,
  ) {
    this.reliesOnLoopback = !hosting.isEmbedded && isLoopback(settings['server.address'] ?? 'localhost');
    this.hostName = settings['eureka.instance.hostname'];
  }

  /** Throws as `authorize` does, and if the credentials are wrong. It waits only for a token that is new here. */
  admit(request: IncomingMessage, access: Access, app: string): Principal | Promise<Principal> {
    if (access === 'anyone') return NOBODY;
    this.assertSameOrigin(request, app);
    const identity = this.authenticator.identify(request);
    return identity instanceof Promise
      ? identity.then((verified) => this.authorize(request, verified, access, app))
      : this.authorize(request, identity, access, app);
  }

  /** Throws a 401 if the caller is unknown, a 403 if the caller may not, and a 503 if this node cannot tell. */
  authorize(request: IncomingMessage, identity: Identity, access: Guarded, app: string): Principal {
    const isKnown = identity instanceof Principal;
    if (isKnown && (isAllowed(identity, access, app) || isAllowed(this.authenticator.anonymous, access, app)))
      return identity;

    const note = (status: Refusal['status'], reason: string): void =>
      this.refusals.note(request.socket.remoteAddress, {
        status,
        reason,
        service: app,
        isAsPeer: access === 'peer',
      });
    if (!isKnown) {
      note(identity.kind === 'cannotTell' ? 503 : 401, identity.reason);
      throw errorFor(identity, request);
    }
    // Browsers and Java clients send their credentials only once they are challenged, so having none is not logged.
    if (identity.name === undefined) throw new HttpError(401, '', CHALLENGE);
    const user = quote(identity.name);
    note(403, `${user} ${identity.has('read') ? SHORTFALLS[access] : 'matches no grant of its issuer'}`);
    throw new HttpError(403, `${user} may not do this`);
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

  private assertSameOrigin({ method, headers, socket }: IncomingMessage, app: string): void {
    if (method === 'GET' || method === 'HEAD') return;
    const isForeign =
      isFromOtherOrigin(headers) ||
      (this.reliesOnLoopback && this.authenticator.isOpen && isRebound(headers, this.hostName));
    if (!isForeign) return;
    this.refusals.note(socket.remoteAddress, {
      status: 403,
      reason: 'a page on another origin sent it',
      service: app,
    });
    throw new HttpError(403, 'A page on another origin may not change the registry');
  }
}

function errorFor({ kind, reason }: Unidentified, { headers }: IncomingMessage): HttpError {
  if (kind === 'wrongSecret') return new HttpError(401, '', CHALLENGE);
  if (kind === 'cannotTell')
    return new HttpError(503, `The token cannot be checked: ${reason}`, { 'retry-after': '2' });
  // A browser asks its user again only when it is challenged in the scheme that it knows.
  const challenge = /^basic /i.test(headers.authorization ?? '') ? CHALLENGE : TOKEN_CHALLENGE;
  return new HttpError(401, `The credentials are refused: ${reason}`, challenge);
}
