import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dnsPacket from 'dns-packet';
import { onCleanup } from './cleanup.js';

const NAME_ERROR = 3;

/** A name server on loopback that answers from `records`, as they are at the time. A list is a TXT value, and a string an address. */
export async function aDnsServer(records: Record<string, (string | string[])[]>) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  onCleanup(() => socket.close());
  socket.on('message', (message, { port, address }) => {
    const { id, questions } = dnsPacket.decode(message);
    const { name } = questions[0];
    const answers = (records[name.toLowerCase()] ?? []).map((data) => ({
      type: Array.isArray(data) ? 'TXT' : 'A',
      name,
      data,
    }));
    const flags = answers.length > 0 ? 0 : NAME_ERROR;
    socket.send(dnsPacket.encode({ type: 'response', id, flags, questions, answers }), port, address);
  });
  return `127.0.0.1:${socket.address().port}`;
}
