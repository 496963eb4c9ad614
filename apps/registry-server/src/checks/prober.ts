import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { codeOf, systemClock } from '@rookery/support';
import { VERSION } from '../common/version.js';
import type { AllowedNetworks } from './allowed-networks.js';
import type { CheckTarget } from './check-target.js';
import type { HostAddresses } from './host-addresses.js';
import { Interruption } from './interruption.js';
import { StatusReader } from './status-reader.js';

/** This is curl's limit, which is higher than any other stock client's. Interim replies count toward it. */
const MAX_HEAD_BYTES = 300 * 1024;
/** The body is read so that the instance can finish its reply without an error, but only up to these limits. */
const MAX_REPLY_BYTES = 16_384;
const MAX_BODY_MS = 250;
const MAX_ADDRESSES = 4;
/** These error codes mean that this machine lacks a resource, and say nothing about the instance. */
const LOCAL_ERRORS = new Set([
  'EMFILE',
  'ENFILE',
  'ENOBUFS',
  'ENOMEM',
  'EADDRNOTAVAIL',
  'EAFNOSUPPORT',
  'EAGAIN',
]);

/** Only `passed` and `failed` say anything about the instance. A `forbidden` target is outside the allowed networks. */
export type Outcome = 'passed' | 'failed' | 'forbidden' | 'inconclusive';

/** Runs single checks. It resolves names itself, and connects only to an address that it has found to be allowed. */
export class Prober {
  private readonly sockets = new Set<Socket>();
  private secureContext: SecureContext | undefined;
  private isClosed = false;

  constructor(
    private readonly networks: AllowedNetworks,
    private readonly hosts: HostAddresses,
    private readonly timeoutMs: number,
  ) {}

  /** This never rejects. A name with several addresses passes if any one does. An interrupted check is inconclusive. */
  async probe(target: CheckTarget, interruption: Interruption = new Interruption()): Promise<Outcome> {
    const { host } = target;
    const resolved = isIP(host) ? [host] : await this.resolve(host, interruption);
    const allowed = resolved.filter((address) => this.networks.has(address)).slice(0, MAX_ADDRESSES);
    if (allowed.length === 0) return resolved.length > 0 ? 'forbidden' : 'inconclusive';
    let outcome: Outcome = 'inconclusive';
    for (const address of allowed) {
      if (this.isClosed || interruption.isRequested) return 'inconclusive';
      const found = await this.probeAddress(
        address,
        target,
        this.timeoutMs / allowed.length,
        interruption,
      ).catch(() => 'inconclusive' as const);
      if (found === 'passed' || interruption.isRequested) return found;
      if (found === 'failed') outcome = found;
    }
    this.hosts.markStale(host);
    return outcome;
  }

  close(): void {
    this.isClosed = true;
    for (const socket of this.sockets) socket.destroy();
  }

  private resolve(name: string, interruption: Interruption): Promise<readonly string[]> {
    return new Promise((resolve) => {
      const useCached = (): void => resolve(this.hosts.cachedOf(name));
      interruption.onRequest = useCached;
      systemClock
        .within(this.timeoutMs, () => this.hosts.of(name), undefined, { ref: false })
        .then(resolve, useCached);
    });
  }

  private probeAddress(
    address: string,
    target: CheckTarget,
    timeoutMs: number,
    interruption: Interruption,
  ): Promise<Outcome> {
    return new Promise((resolve) => {
      const socket = this.open(address, target);
      const hangUp = (): void => void socket.destroy();
      let timer = setTimeout(hangUp, timeoutMs);
      let outcome: Outcome | undefined;
      interruption.onRequest = (): void => ((outcome ??= 'inconclusive'), hangUp());
      this.sockets.add(socket);
      socket.on('error', (error) => {
        if (LOCAL_ERRORS.has(codeOf(error) ?? '')) outcome ??= 'inconclusive';
      });
      socket.on('close', () => {
        clearTimeout(timer);
        interruption.onRequest = undefined;
        // Only a full collection frees a socket, so its listeners are removed, or all that they hold would wait too.
        this.sockets.delete(socket.removeAllListeners());
        resolve(outcome ?? 'failed');
      });
      if (!target.http) return void socket.on('connect', () => ((outcome = 'passed'), hangUp()));
      request(socket, target.http, (status) => {
        // Any status below 500 shows that the instance serves.
        outcome = status !== undefined && status < 500 ? 'passed' : 'failed';
        clearTimeout(timer);
        timer = setTimeout(hangUp, MAX_BODY_MS);
      });
    });
  }

  /** The certificate is not verified, because a check sends nothing secret and reads nothing but the status. */
  private open(address: string, { host, port, http }: CheckTarget): Socket {
    if (!http?.isSecure) return connect(port, address);
    const secureContext = (this.secureContext ??= createSecureContext());
    const servername = isIP(host) ? undefined : host;
    return connectTls({ host: address, port, servername, secureContext, rejectUnauthorized: false });
  }
}

/** Sends a GET, with no credentials or redirects. Calls `onReply` at most once, with no status if it is not HTTP. */
function request(
  socket: Socket,
  { authority, path }: NonNullable<CheckTarget['http']>,
  onReply: (status: number | undefined) => void,
): void {
  const reader = new StatusReader();
  socket.write(
    `GET ${path} HTTP/1.1\r\nHost: ${authority}\r\nUser-Agent: Rookery/${VERSION}\r\nAccept: */*\r\nConnection: close\r\n\r\n`,
  );
  socket.on('data', (chunk: Buffer) => {
    if (!reader.isDone) {
      reader.read(chunk);
      if (reader.isDone) onReply(reader.status);
    }
    if (socket.bytesRead > (reader.isDone ? MAX_REPLY_BYTES : MAX_HEAD_BYTES)) socket.destroy();
  });
  socket.on('end', () => {
    if (reader.isDone) return;
    reader.end();
    onReply(reader.status);
  });
}
