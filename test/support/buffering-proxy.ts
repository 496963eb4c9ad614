import { get, type IncomingMessage, type ServerResponse } from 'node:http';
import { aProxy, type Interceptor } from './proxy.js';

/** What a proxy does with the registry's reply to a request for the change stream. */
export type Relay = (reply: IncomingMessage, response: ServerResponse) => void;

const begin = (response: ServerResponse) => response.writeHead(200, { 'content-type': 'text/event-stream' });

/** Passes on nothing, not even the headers, as nginx does. */
export const buffering: Relay = (reply) => void reply.resume();

/** Passes on the opening, and nothing that comes after it. */
export const bufferingAfterOpening: Relay = (reply, response) => {
  let isOpen = false;
  begin(response);
  reply.on('data', (chunk: Buffer) => {
    if (!isOpen) response.write(chunk);
    isOpen ||= chunk.includes('event: ready');
  });
};

export const delaying =
  (ms: number): Relay =>
  (reply, response) => {
    begin(response);
    reply.on('data', (chunk: Buffer) => setTimeout(() => response.write(chunk), ms).unref());
  };

/** A proxy that treats change streams as its `relay` says, and passes all else on. Without one it is a good proxy. */
export async function aStreamProxy(url: string, relay: Relay | undefined) {
  const proxy = Object.assign(await aProxy(url), { relay, streams: [] as string[] });
  const intercept: Interceptor = ({ url: path = '', headers }, response) => {
    const { relay: current } = proxy;
    if (!path.includes('/ext/v1/watch')) return false;
    proxy.streams.push(path);
    if (!current) return false;
    const forwarded = get(
      new URL(path, url),
      { headers: { ...headers, via: '1.1 test' }, agent: false },
      (reply) =>
        current(
          reply.on('error', () => {}),
          response,
        ),
    );
    forwarded.on('error', () => {});
    response.on('close', () => forwarded.destroy());
    return true;
  };
  proxy.intercept = intercept;
  return proxy;
}
