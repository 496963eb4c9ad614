import { once } from 'node:events';
import { get } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { AllowedNetworks } from '../../apps/registry-server/src/checks/allowed-networks.js';
import { HostAddresses } from '../../apps/registry-server/src/checks/host-addresses.js';
import type { Interruption } from '../../apps/registry-server/src/checks/interruption.js';
import { Prober } from '../../apps/registry-server/src/checks/prober.js';
import { onCleanup } from './cleanup.js';
import { FakeClock } from './fake-clock.js';

const END = 'Content-Length: 0\r\n\r\n';
const HINTS = 'HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n';

/** Replies that keep to HTTP/1.1's grammar, with `status` as the final one. */
export const validReplies = (status: number) => ({
  plain: `HTTP/1.1 ${status} Fine\r\n${END}`,
  'HTTP/1.0, ended by the close': `HTTP/1.0 ${status} Fine\r\n\r\nbody`,
  'an empty reason': `HTTP/1.1 ${status} \r\n${END}`,
  'a long reason that is not ASCII': `HTTP/1.1 ${status} ${'très bien '.repeat(20)}\r\n${END}`,
  'after 100': `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 ${status} Fine\r\n${END}`,
  'after 102 and 103': `HTTP/1.1 102 Processing\r\n\r\n${HINTS}${HINTS}HTTP/1.1 ${status} Fine\r\n${END}`,
  chunked: `HTTP/1.1 ${status} Fine\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n`,
  'a body like a reply': `HTTP/1.1 ${status} Fine\r\n\r\nHTTP/1.1 ${status < 500 ? 500 : 200} No\r\n\r\n`,
});

/** Replies that one stock client takes, or none does. */
export const oddReplies = (status: number) => ({
  'no space after the status': `HTTP/1.1 ${status}\r\n${END}`,
  'after an empty line': `\r\nHTTP/1.1 ${status} Fine\r\n${END}`,
  'after 100 and an empty line': `HTTP/1.1 100 Continue\r\n\r\n\r\nHTTP/1.1 ${status} Fine\r\n${END}`,
  'bare line feeds': `HTTP/1.1 100\n\nHTTP/1.1 ${status} Fine\nContent-Length: 0\n\n`,
  'two spaces': `HTTP/1.1  ${status} Fine\r\n${END}`,
  'a folded header': `HTTP/1.1 ${status} Fine\r\nX-A: b\r\n c\r\n${END}`,
  'HTTP/2.0 as text': `HTTP/2.0 ${status} Fine\r\n${END}`,
  'a status line alone': `HTTP/1.1 ${status} Fine\r\n`,
  '60 KB of headers': `HTTP/1.1 ${status} Fine\r\n${`Set-Cookie: a=${'b'.repeat(3000)}\r\n`.repeat(20)}${END}`,
  'after 30 KB of hints': `${HINTS.repeat(550)}HTTP/1.1 ${status} Fine\r\n${END}`,
});

export const NO_REPLIES = {
  nothing: '',
  'only an interim reply': 'HTTP/1.1 100 Continue\r\n\r\n',
  'half a status': 'HTTP/1.1 20',
  'letters for a status': `HTTP/1.1 OK\r\n${END}`,
  'another protocol': 'SSH-2.0-OpenSSH\r\n',
  'a reply after other text': `hello\r\n\r\nHTTP/1.1 200 Fine\r\n${END}`,
};

/** Answers each request with these pieces, and returns its port. */
export async function answering(pieces: string[], { staysOpen = false } = {}) {
  const server = createServer({ noDelay: true }, (socket) => {
    onCleanup(() => socket.destroy());
    const answer = async () => {
      for (const [index, piece] of pieces.entries()) {
        if (index > 0) await pause(1);
        socket.write(piece, 'latin1');
      }
      if (!staysOpen) socket.end();
    };
    socket.on('error', () => {}).once('data', () => void answer());
  });
  onCleanup(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

export const outcomeOf = (status = 0) => (status > 0 && status < 500 ? 'passed' : 'failed');

export function statusByNode(port: number) {
  return new Promise<number | undefined>((resolve) =>
    get({ host: '127.0.0.1', port, agent: false }, (reply) => resolve(reply.destroy().statusCode)).on(
      'error',
      () => resolve(undefined),
    ),
  );
}

export function checkAt(port: number, timeoutMs = 50_000, interruption?: Interruption) {
  const hosts = new HostAddresses(new FakeClock(), 1);
  const target = { host: '127.0.0.1', port, http: { isSecure: false, authority: 'a', path: '/' } };
  return new Prober(new AllowedNetworks(['127.0.0.1']), hosts, timeoutMs).probe(target, interruption);
}
