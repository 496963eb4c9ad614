import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { codeOf, within } from '@rookery/support';
import { VERSION } from '../common/version.js';
import type { AllowedNetworks } from './allowed-networks.js';
import type { CheckTarget } from './check-target.js';
import type { HostAddresses } from './host-addresses.js';

/** The rest of a reply is read so that the instance can finish it in peace, but only so far. */
const MAX_REPLY_BYTES = 16_384;
const STATUS_LINE_BYTES = 'HTTP/1.1 200'.length;
const MAX_ADDRESSES = 4;
/** These say that this machine is short of something, and nothing of the instance. */
const OWN_FAULTS = new Set([
  'EMFILE',
  'ENFILE',
  'ENOBUFS',
  'ENOMEM',
  'EADDRNOTAVAIL',
  'EAFNOSUPPORT',
  'EAGAIN',
]);

/** Only the first two say anything of the instance. One that is `forbidden` lies outside the allowed networks. */
export type Outcome = 'passed' | 'failed' | 'forbidden' | 'inconclusive';

/** Runs single checks. It connects only to an address that it has itself found to be allowed, never to a name. */
export class Prober {
  private readonly sockets = new Set<Socket>();
  private secureContext: SecureContext | undefined;
  private isClosed = false;

  constructor(
    private readonly networks: AllowedNetworks,
    private readonly hosts: HostAddresses,
    private readonly timeoutMs: number,
  ) {}

  /** Never rejects. A name with several addresses passes if one does. */
  async probe(target: CheckTarget): Promise<Outcome> {
    const { host } = target;
    const resolved = isIP(host) ? [host] : await this.resolve(host);
    const allowed = resolved.filter((address) => this.networks.has(address)).slice(0, MAX_ADDRESSES);
    if (allowed.length === 0) return resolved.length > 0 ? 'forbidden' : 'inconclusive';
    let outcome: Outcome = 'inconclusive';
    for (const address of allowed) {
      if (this.isClosed) break;
      const found = await this.ask(address, target, this.timeoutMs / allowed.length).catch(
        () => 'inconclusive' as const,
      );
      if (found === 'passed') return found;
      if (found === 'failed') outcome = found;
    }
    this.hosts.distrust(host);
    return outcome;
  }

  close(): void {
    this.isClosed = true;
    for (const socket of this.sockets) socket.destroy();
  }

  private resolve(name: string): Promise<readonly string[]> {
    const resolving = within(this.timeoutMs, () => this.hosts.of(name), undefined, { ref: false });
    return resolving.catch(() => this.hosts.lastOf(name));
  }

  private ask(address: string, target: CheckTarget, timeoutMs: number): Promise<Outcome> {
    return new Promise((resolve) => {
      const socket = this.open(address, target);
      const timer = setTimeout(() => socket.destroy(), timeoutMs);
      let outcome: Outcome = 'failed';
      this.sockets.add(socket);
      socket.on('error', (error) => {
        if (OWN_FAULTS.has(codeOf(error) ?? '')) outcome = 'inconclusive';
      });
      socket.on('close', () => {
        clearTimeout(timer);
        // Only a full collection frees a socket, and all that its listeners hold would wait with it.
        this.sockets.delete(socket.removeAllListeners());
        resolve(outcome);
      });
      const pass = (): void => void (outcome = 'passed');
      if (target.http) request(socket, target.http, pass);
      else socket.on('connect', () => (pass(), socket.destroy()));
    });
  }

  /** The certificate is not verified: nothing secret is sent, and nothing but a status is believed. */
  private open(address: string, { host, port, http }: CheckTarget): Socket {
    if (!http?.isSecure) return connect(port, address);
    const secureContext = (this.secureContext ??= createSecureContext());
    const servername = isIP(host) ? undefined : host;
    return connectTls({ host: address, port, servername, secureContext, rejectUnauthorized: false });
  }
}

/** Any status below 500 shows that the instance serves. A check has no credentials, and follows no redirect. */
function request(
  socket: Socket,
  { authority, path }: NonNullable<CheckTarget['http']>,
  pass: () => void,
): void {
  let start = '';
  socket.write(
    `GET ${path} HTTP/1.1\r\nHost: ${authority}\r\nUser-Agent: Rookery/${VERSION}\r\nAccept: */*\r\nConnection: close\r\n\r\n`,
  );
  socket.on('data', (chunk: Buffer) => {
    start += chunk.toString('latin1', 0, STATUS_LINE_BYTES - start.length);
    if (/^HTTP\/1\.[01] [1-4]\d\d$/.test(start)) pass();
    if (socket.bytesRead > MAX_REPLY_BYTES) socket.destroy();
  });
}
