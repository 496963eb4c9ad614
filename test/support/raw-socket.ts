import { connect } from 'node:net';

/** Sends bytes as they are, and resolves with all that came back once the server has closed the connection. */
export function sendRaw(port: number, bytes: string | Buffer): Promise<string> {
  return new Promise((resolve) => {
    let reply = '';
    const socket = connect(port, '127.0.0.1').setEncoding('latin1');
    socket.on('data', (chunk: string) => (reply += chunk)).on('error', () => {});
    socket.on('close', () => resolve(reply)).write(bytes);
  });
}
