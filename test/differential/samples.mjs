// What the two tables of requests share.
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { BINARY } from './provider.mjs';

export const A_FILE = fileURLToPath(import.meta.url);
export const NO_FILE = `${A_FILE}.absent`;
export const SECRETS = { authorization: 'Bearer token', cookie: 'a=1' };

export const chunks = (count = 40) =>
  Readable.from(Array.from({ length: count }, (_, index) => BINARY.subarray(index, index + 5000)));

export const failingStream = () =>
  Readable.from(
    (async function* () {
      yield Buffer.from('some');
      throw new Error('The source failed');
    })(),
  );

export function aForm() {
  const form = new FormData();
  form.append('note', 'é');
  form.append('file', new Blob([BINARY], { type: 'image/png' }), 'a.png');
  return form;
}

export const redirect = (status, to) => `/redirect?with=${status}&to=${encodeURIComponent(to)}`;

/** A signal that aborts once the provider has the request. */
export function abortedOnArrival({ server }, reason) {
  const controller = new AbortController();
  server.once('request', () => controller.abort(reason));
  return controller.signal;
}

/** `row(item)` for each item, named after it. */
export const each = (items, row) => Object.fromEntries(items.map(row));
