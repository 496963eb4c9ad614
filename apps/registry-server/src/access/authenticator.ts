import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Injectable } from '@nestjs/common';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import type { FileVersions } from '../settings/file-watch.js';
import { RegistryStartError } from '../settings/start-error.js';
import { AccessSettings } from './access.settings.js';
import { jwtIn } from './authorization-header.js';
import { Credentials } from './credentials.js';
import { type Identity, Unidentified } from './identity.js';
import { Issuers } from './issuers/issuers.js';
import { LimitsSettings } from './limits.settings.js';
import { Principal } from './principal.js';
import { RememberedTokens } from './remembered-tokens.js';

const PRUNE_MS = 60_000;
/** Node reads on for as long as no answer piles up, so nothing else bounds the requests that are pipelined. */
const MAX_QUEUED = 100;

/** The requests of one connection that wait for a token to be verified. */
interface Queue {
  readonly last: Promise<Identity>;
  /** How many have joined behind the first. */
  readonly joined: number;
}

/** Says who a request comes from: a configured user, the bearer of an issuer's token, or nobody. */
@Injectable()
export class Authenticator {
  private readonly tokens: RememberedTokens;
  private readonly queues = new WeakMap<Socket, Queue>();
  private credentials: Credentials;

  constructor(
    settings: AccessSettings,
    limits: LimitsSettings,
    private readonly issuers: Issuers,
    timers: Timers,
    availability: Availability,
  ) {
    this.credentials = new Credentials(settings);
    this.tokens = new RememberedTokens(limits['rookery.limits.remembered-token-bytes']);
    timers.every('remembered tokens', PRUNE_MS, () => this.tokens.prune());
    // A rolling update must stop at a node that would refuse every app.
    availability.requireForReadiness(() => !this.locksOutApps);
  }

  /** No credential and no issuer is set, so everyone may do everything. */
  get isOpen(): boolean {
    return this.credentials.isOpen;
  }

  /** No token can be checked, and no user may register, so no app can use this node. */
  get locksOutApps(): boolean {
    return this.issuers.lacksAllKeys && !this.credentials.someUserHas('register');
  }

  /** A caller who gives no credentials. */
  get anonymous(): Principal {
    return this.credentials.anonymous;
  }

  /** The files that the users' secrets were read from. */
  get files(): FileVersions {
    return this.credentials.files;
  }

  /** Only a token that is new here makes this wait. The requests of one connection are identified in their order. */
  identify(request: IncomingMessage): Identity | Promise<Identity> {
    const { socket } = request;
    const queue = this.queues.get(socket);
    if (queue?.joined === MAX_QUEUED)
      return Unidentified.forNow(`${MAX_QUEUED} requests wait before it on its connection`);
    const identity = queue ? this.lookUpAfter(queue, request) : this.lookUp(request);
    if (!(identity instanceof Promise)) return identity;
    const release = (): boolean => this.queues.get(socket)?.last === identity && this.queues.delete(socket);
    this.queues.set(socket, { last: identity, joined: queue ? queue.joined + 1 : 0 });
    identity.then(release, release);
    return identity;
  }

  /** Who a request that was once accepted as `principal` is now, after any reloads. */
  identifyAgain(request: IncomingMessage, principal: Principal): Principal | undefined {
    if (principal.token) return principal.isCurrent ? principal : undefined;
    return this.credentials.identify(request);
  }

  /** Reads the users' files anew, and returns the function that applies them. Throws if they cannot be used. */
  prepareReload(settings: AccessSettings): () => void {
    const credentials = new Credentials(settings);
    if (credentials.isOpen && !this.isOpen)
      throw new RegistryStartError('No credentials are left. Opening the server to everyone takes a restart');
    return () => {
      this.credentials = credentials;
    };
  }

  private async lookUpAfter({ last }: Queue, request: IncomingMessage): Promise<Identity> {
    await last;
    return request.socket.destroyed ? Unidentified.forNow('its connection has closed') : this.lookUp(request);
  }

  private lookUp(request: IncomingMessage): Identity | Promise<Identity> {
    const header = request.headers.authorization ?? '';
    const principal = this.tokens.find(header) ?? this.credentials.identify(request);
    if (principal) return principal;
    const jwt = this.issuers.isEmpty ? undefined : jwtIn(header);
    return jwt ? this.verify(header, jwt) : Unidentified.bySecret(this.credentials.faultOf(header));
  }

  private async verify(header: string, jwt: string): Promise<Identity> {
    const identity = await this.issuers.verify(jwt);
    if (!(identity instanceof Principal)) return identity;
    // The token may have expired, or its key or issuer have been withdrawn, while it was being verified.
    if (!identity.isCurrent) return this.verify(header, jwt);
    // Any of an issuer's users can get tokens that have no grant, which must not crowd out those that have one.
    if (identity.has('read')) this.tokens.add(header, identity);
    return identity;
  }
}
