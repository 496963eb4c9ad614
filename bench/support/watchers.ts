import { connect, type Socket } from 'node:net';

export const WATCH_PATH = '/eureka/ext/v1/watch';

/** Opens a change stream on a plain socket, so that reading it costs the generator as little as can be. */
export function openStream(origin: string, path: string): Promise<Socket> {
  const { hostname, host, port } = new URL(origin);
  return new Promise((resolve, reject) => {
    const socket = connect(Number(port), hostname).setEncoding('latin1').on('error', reject);
    let opening = '';
    const read = (text: string): void => {
      opening += text;
      if (!opening.startsWith('HTTP/1.1 200')) reject(new Error(`A stream was refused: ${opening}`));
      if (opening.includes('event: ready')) resolve(socket.off('data', read).resume());
    };
    socket
      .on('data', read)
      .write(`GET ${path} HTTP/1.1\r\nhost: ${host}\r\nconnection: keep-alive\r\nte: trailers\r\n\r\n`);
  });
}

export function watchPath(service: string): string {
  return `${WATCH_PATH}?service=${service}`;
}
