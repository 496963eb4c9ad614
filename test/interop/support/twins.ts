import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from '@jest/globals';
import { ROOT } from '../../support/processes.js';
import type { Wire, WireOptions, WireReply } from '../../support/wire.js';
import { comparable } from './comparable.js';

const MANUAL = readFileSync(join(ROOT, 'docs/reference/eureka-differences.md'), 'utf8');

/** A difference is allowed only under the name that it has in the manual's table. */
export function documented(difference: string) {
  if (!new RegExp(`^\\| ${difference} +\\|`, 'm').test(MANUAL))
    throw new Error(`"${difference}" is not in the table of differences`);
  return difference;
}

const ERROR_BODIES = documented('Error bodies');
const DELTA_VERSION = documented('Delta version');

/** The two differences that most requests meet, each undone on Eureka's reply. */
const ALLOWANCES: Record<string, (reply: WireReply) => WireReply> = {
  [ERROR_BODIES]: (reply) => {
    if (/^(\{"timestamp":|<Map><timestamp>)/.test(reply.text)) return { ...reply, text: '', headers: {} };
    return /^(Missing|Mismatched)/.test(reply.text)
      ? { ...reply, headers: { 'content-type': 'text/plain; charset=utf-8' } }
      : reply;
  },
  [DELTA_VERSION]: (reply) => ({
    ...reply,
    text: reply.text.replace(/(versions__delta(?:":"|>))\d+/, '$1n'),
  }),
};

/** A real Eureka and a Rookery that are sent the same requests. */
export class Twins {
  constructor(
    readonly eureka: Wire,
    readonly rookery: Wire,
  ) {}

  /** Eureka's reply, then Rookery's. */
  send(method: string, path: string, options?: WireOptions) {
    return Promise.all([this.eureka.send(method, path, options), this.rookery.send(method, path, options)]);
  }

  /** Returns the status that both gave. */
  async expectSame(method: string, path: string, options?: WireOptions) {
    let [theirs, ours] = await this.send(method, path, options);
    theirs = ALLOWANCES[ERROR_BODIES]!(theirs);
    if (path.includes('apps/delta'))
      [theirs, ours] = [ALLOWANCES[DELTA_VERSION]!(theirs), ALLOWANCES[DELTA_VERSION]!(ours)];
    const request = `${method} ${path} ${JSON.stringify(options ?? {})}`;
    expect({ request, ...comparable(ours) }).toEqual({ request, ...comparable(theirs) });
    return ours.status;
  }
}
