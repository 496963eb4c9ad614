import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { decode, encode, type RecordType, streamDecode } from 'dns-packet';

export function aQuery(name: string, type: string = 'A', edns?: object) {
  const additionals = edns ? [{ type: 'OPT', name: '.', udpPayloadSize: 1232, ...edns } as never] : [];
  return encode({ id: 7, questions: [{ name, type: type as RecordType }], additionals });
}

export const framed = (packet: Buffer) =>
  Buffer.concat([Buffer.of(packet.length >> 8, packet.length & 255), packet]);

/** Asks the DNS server on this loopback port. Like any resolver, it takes a reply only from the address that it asked. */
export function dnsAt(port: number, host = '127.0.0.1') {
  const overUdp = async (packet: Buffer) => {
    const socket = createSocket('udp4');
    socket.bind(0, '127.0.0.1', () => socket.connect(port, host, () => socket.send(packet)));
    const [bytes] = await once(socket, 'message', { signal: AbortSignal.timeout(10_000) }).finally(() =>
      socket.close(),
    );
    return { ...decode(bytes), bytes } as any;
  };
  const overTcp = async (packet: Buffer) => {
    const bytes = await buffer(connect(port, host).end(framed(packet)));
    return { ...streamDecode(bytes), bytes: bytes.subarray(2) } as any;
  };
  const ask = (...query: Parameters<typeof aQuery>) => overUdp(aQuery(...query));
  const dataOf = async (...query: Parameters<typeof aQuery>) =>
    (await ask(...query)).answers.map(({ data }: { data: unknown }) => data).sort();
  return { port, overUdp, overTcp, ask, dataOf };
}
