import { connect } from 'node:net';

/**
 * Keeps a blocking query going on a plain socket, as a watcher of Consul does. `onReply` gets each
 * reply. It resolves after the first reply, which does not block.
 */
export function keepQuerying(origin: string, path: string, onReply: (text: string) => void): Promise<void> {
  const { hostname, host, port } = new URL(origin);
  return new Promise((resolve, reject) => {
    const socket = connect(Number(port), hostname).setEncoding('latin1').on('error', reject);
    const ask = (index: string): boolean =>
      socket.write(`GET ${path}&index=${index} HTTP/1.1\r\nhost: ${host}\r\n\r\n`);
    let reply = '';
    socket.on('data', (text: string) => {
      reply += text;
      if (!reply.startsWith('HTTP/1.1 200')) throw new Error(`A blocking query was refused: ${reply}`);
      // A list of 20 instances is long enough to be sent in chunks.
      if (!reply.endsWith('\r\n0\r\n\r\n')) return;
      ask(/x-consul-index: (\d+)/i.exec(reply)?.[1] ?? '');
      onReply(reply);
      reply = '';
      resolve();
    });
    ask('0');
  });
}
