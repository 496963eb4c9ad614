import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:http2';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import { onCleanup } from './cleanup.js';
import { freePort, startProgram } from './processes.js';
import { aRegistry } from './registry.js';

const SERVERS = {
  express: ["Nest's", 'its own', 'wrapping'],
  fastify: ["Nest's", "Nest's HTTP/2", 'its own HTTP/2', 'wrapping'],
};

/** Resolves with the reply's body, once its headers have come. */
async function send(origin: string, isHttp2: boolean, method: string, path: string): Promise<Readable> {
  if (!isHttp2) return (await once(request(origin + path, { method }).end(), 'response'))[0];
  const session = connect(origin).on('error', () => {});
  onCleanup(() => session.destroy());
  const stream = session.request({ ':method': method, ':path': path }).end();
  await once(stream, 'response');
  return stream;
}

/** What a stop promises to HTTP requests. `folder` has the program of test/stopping, and the packages that it loads. */
export function stoppingContract(folder: () => string, PLATFORM: keyof typeof SERVERS, loading: object = {}) {
  const cases = SERVERS[PLATFORM].flatMap((server) => [
    [server, 'with'],
    [server, 'without'],
  ]);

  // The grace period is longer than the test may run, so a stop that waited for the event stream would fail it.
  it.each(cases)(
    `on ${PLATFORM} and %s server, %s shutdown hooks, SIGTERM waits for a request and not for an event stream`,
    async (SERVER, hooks) => {
      const PORT = String(await freePort());
      const REGISTRY = (await aRegistry()).url;
      const env = { ...loading, REGISTRY, PLATFORM, SERVER, PORT, HOOKS: hooks === 'with' ? 'on' : '' };
      const app = startProgram(process.execPath, [join(folder(), 'app.mjs')], { env });
      await app.printed(/registered/, 40_000);
      const call = (method: string, path: string) =>
        send(`http://127.0.0.1:${PORT}`, SERVER.endsWith('HTTP/2'), method, path);
      (await call('GET', '/events')).on('error', () => {}).resume();
      const reply = call('POST', '/work').then(text).catch(String);
      await app.printed(/working/);

      const ended = app.stop('SIGTERM');
      await app.printed(/cancelled/);
      app.child.stdin.on('error', () => {}).write('go on\n');
      expect([(await reply).trim(), (await reply).length]).toEqual(['database open', 8_000_000]);
      expect(await ended).toEqual({ code: null, signal: 'SIGTERM' });
      expect(app.output).not.toMatch(/WARN|ERROR/);
    },
  );
}
