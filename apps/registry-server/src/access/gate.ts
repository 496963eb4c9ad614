import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type InstanceRecord, splitVips } from '@rookery/protocol';
import { isLoopback, quote } from '@rookery/support';
import type { Call } from '../http/call.js';
import { HttpError } from '../http/http-error.js';
import { type Access, type RouteName, ROUTES } from '../http/routes.js';
import { Hosting } from '../runtime/hosting.js';
import { RegistryStartError } from '../runtime/start-error.js';
import { Settings } from '../settings/settings.js';
import { Credentials } from './credentials.js';
import { isFromOtherOrigin, isRebound } from './other-origins.js';
import { Principal } from './principal.js';

const NOBODY = new Principal(undefined, []);
export const CHALLENGE = { 'www-authenticate': 'Basic realm="Rookery", charset="UTF-8"' };

const RULES: Readonly<Record<Access, (principal: Principal, app: string) => boolean>> = {
  anyone: () => true,
  reader: (principal) => principal.has('read'),
  owner: (principal, app) => principal.owns(app),
  ownerOrOperator: (principal, app) => principal.has('operate') || principal.owns(app),
  operator: (principal) => principal.has('operate'),
  peer: (principal) => principal.has('peer'),
};

export function mayUse(principal: Principal, route: RouteName, app: string): boolean {
  return RULES[ROUTES[route].access](principal, app);
}

/** Decides who may do what. */
@Injectable()
export class Gate {
  private readonly streams = new Set<Call>();
  private readonly reliesOnLoopback: boolean;
  private readonly hostName: string | undefined;
  private credentials: Credentials;

  constructor(settings: Settings, hosting: Hosting) {
    this.credentials = new Credentials(settings);
    this.reliesOnLoopback = !hosting.isEmbedded && isLoopback(settings['server.address'] ?? 'localhost');
    this.hostName = settings['eureka.instance.hostname'];
  }

  /** Throws 401 if other credentials are needed, and 403 if these are right but not enough. */
  admit(request: IncomingMessage, access: Access, app: string): Principal {
    if (access === 'anyone') return NOBODY;
    const { method, headers } = request;
    if (method !== 'GET' && method !== 'HEAD') {
      const isForeign =
        isFromOtherOrigin(headers) ||
        (this.reliesOnLoopback && this.credentials.isOpen && isRebound(headers, this.hostName));
      if (isForeign) throw new HttpError(403, 'A page on another origin may not change the registry');
    }
    const principal = this.credentials.identify(request);
    if (principal && RULES[access](principal, app)) return principal;
    if (principal?.name === undefined) throw new HttpError(401, '', CHALLENGE);
    throw new HttpError(403, `${quote(principal.name)} may not do this`);
  }

  /** A response that stays open is ended if its credentials are withdrawn. */
  watchOver(call: Call): void {
    this.streams.add(call);
    call.response.once('close', () => this.streams.delete(call));
  }

  /** Reads the new credentials, and returns the function that puts them in force. Throws if they are unusable. */
  prepareReload(settings: Settings): () => void {
    const credentials = new Credentials(settings);
    if (credentials.isOpen && !this.credentials.isOpen) {
      throw new RegistryStartError('No credentials are left. Opening the server to everyone takes a restart');
    }
    return () => {
      this.credentials = credentials;
      for (const { request, response } of this.streams) {
        if (!credentials.identify(request)?.has('read')) response.destroy();
      }
    };
  }
}

/** Services are found by VIP too, so a VIP could otherwise draw another service's traffic. */
export function assertOwnsVips(principal: Principal, record: InstanceRecord): void {
  const isForeign = (vip: string): boolean => !principal.owns(vip);
  const foreign =
    splitVips(record.vipAddress).find(isForeign) ?? splitVips(record.secureVipAddress).find(isForeign);
  if (foreign !== undefined)
    throw new HttpError(403, `${quote(principal.name ?? '')} may not use the VIP ${quote(foreign)}`);
}
