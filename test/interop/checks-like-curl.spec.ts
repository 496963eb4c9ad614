import { expect, it } from '@jest/globals';
import {
  answering,
  checkAt,
  NO_REPLIES,
  oddReplies,
  outcomeOf,
  statusByNode,
  validReplies,
} from '../support/http-replies.js';
import { startProgram } from '../support/processes.js';
import { requireCommand } from './support/peers.js';

async function statusByCurl(port: number) {
  const flags = ['--silent', '--noproxy', '*', '--max-time', '20', '--write-out', '%{stderr}%{http_code}'];
  const curl = startProgram('curl', [...flags, `http://127.0.0.1:${port}/`]);
  return (await curl.ended).code === 0 ? Number(curl.stderr) : undefined;
}

it.each([
  ['200', { ...validReplies(200), ...oddReplies(200) }],
  ['503', { ...validReplies(503), ...oddReplies(503) }],
  ['no status', NO_REPLIES],
])('a check takes each reply with %s that curl or node:http takes, and no other', async (_, replies) => {
  requireCommand('curl', 'curl (Debian: curl)');
  const [ours, theirs]: Record<string, string>[] = [{}, {}];
  for (const [name, reply] of Object.entries(replies)) {
    const port = await answering([reply]);
    ours![name] = await checkAt(port);
    theirs![name] = outcomeOf((await statusByNode(port)) ?? (await statusByCurl(port)));
  }
  expect(ours).toEqual(theirs);
});
