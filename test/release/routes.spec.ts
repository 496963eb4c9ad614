import { beforeAll, describe, expect, it } from '@jest/globals';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { comparable } from '../interop/support/comparable.js';
import { eventually } from '../support/eventually.js';
import { JSON_HEADERS, type Wire, type WireReply } from '../support/wire.js';
import { RELEASES, TODAY } from './support/builds.js';
import { expectToKeep, fieldsOf, valuesOf } from './support/fields.js';
import { aDocument, pathOf, register, startNode, write } from './support/nodes.js';
import { LISTED, type Operation, operationsOf, type Request } from './support/operations.js';

const ROLES = ['read', 'register', 'operate', 'peer'];
const SETTINGS = {
  'rookery.watch.keep-alive-ms': 100,
  ...Object.fromEntries(
    [...ROLES, 'all'].flatMap((user) => [
      [`rookery.auth.users.${user}.token`, `token-of-${user}`],
      [`rookery.auth.users.${user}.roles`, user === 'all' ? ROLES.join() : user],
    ]),
  ),
};
const signedBy = (user: string) => ({ authorization: `Bearer token-of-${user}` });

/** These routes' answers follow from the records alone, so their values are compared too. */
const ABOUT_RECORDS = /^\/eureka\/(v2\/)?(apps(?!\/delta)|instances|s?vips|peerreplication)/;

/** What the release refused may be allowed today. A 401, a 404 or a 409 is an answer that programs act on. */
const REFUSALS = [400, 403, 405, 406, 415];

/** The name, type and label names of each of Rookery's metrics. */
function seriesOf(metrics: string) {
  const lines = metrics.split('\n').filter((line) => /^(# TYPE )?rookery_/.test(line));
  return lines.flatMap((line) => {
    if (line.startsWith('#')) return [line];
    const [name] = /^\w+/.exec(line)!;
    return [name, ...[...line.matchAll(/(\w+)="/g)].map(([, label]) => `${name}{${label}}`)];
  });
}

function factsOf({ target }: Request, reply: WireReply) {
  const { status, type, encoding, body } = comparable(reply);
  // The wording of an error is free to change.
  if (status >= 400) return valuesOf({ status });
  const head = valuesOf({ status, type, encoding });
  if (typeof body === 'string') return [...head, ...seriesOf(body)];
  return [...head, ...(ABOUT_RECORDS.test(target) ? valuesOf(body) : fieldsOf(body))];
}

async function openStream(wire: Wire, { target, headers }: Pick<Request, 'target' | 'headers'>) {
  const response = await fetch(new URL(target, wire.url), { headers: { ...signedBy('all'), ...headers } });
  const events: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (event) => events.push(event) });
  const closing = new AbortController();
  const sink = new WritableStream({ write: (text) => parser.feed(text) });
  const reading = response
    .body!.pipeThrough(new TextDecoderStream())
    .pipeTo(sink, { signal: closing.signal });
  return {
    response,
    events,
    close: () => {
      closing.abort();
      return Promise.allSettled([reading]);
    },
    reached: (type: string) => eventually(() => expect(events.map(({ event }) => event)).toContain(type)),
  };
}

async function stateOfListed(wire: Wire) {
  const { status, body } = comparable(await wire.send('GET', pathOf(LISTED), { headers: JSON_HEADERS }));
  return status === 200 ? body : status;
}

async function answerTo(wire: Wire, { isStream }: Operation, request: Request) {
  await wire.send('DELETE', pathOf(LISTED));
  await register(wire, LISTED);
  if (isStream) {
    const { response, close } = await openStream(wire, request);
    await close();
    const { status, ok, headers } = response;
    if (REFUSALS.includes(status)) return [];
    return valuesOf(ok ? { status, type: headers.get('content-type') } : { status });
  }
  const reply = await wire.send(request.method, request.target, request);
  if (REFUSALS.includes(reply.status)) return [];
  const facts = factsOf(request, reply);
  if (request.method === 'GET') return facts;
  return [...facts, ...valuesOf(await stateOfListed(wire), 'afterwards')];
}

describe.each(RELEASES)("today's server answers as that of $name", (release) => {
  let wires: Wire[];
  beforeAll(async () => {
    const nodes = await Promise.all(
      [release, TODAY].map((build) => startNode(build, SETTINGS, signedBy('all'))),
    );
    wires = nodes.map(({ wire }) => wire);
  });

  async function expectSameFacts(ask: (wire: Wire) => Promise<string[]>) {
    const [released, todays] = await Promise.all(wires.map(ask));
    expectToKeep(released!, todays!);
  }

  it.each(operationsOf(release))('to $title, for each parameter and each role', async (operation) => {
    const { plain, variations } = operation;
    const callers = [...ROLES, 'nobody'].map((user) => ({
      ...plain,
      headers: { ...plain.headers, ...signedBy(user) },
    }));
    await expectSameFacts(async (wire) => {
      const facts: string[] = [];
      for (const request of [...variations, ...callers]) {
        const asked = `${request.target} ${Object.values(request.headers).join(' ')}`;
        facts.push(...(await answerTo(wire, operation, request)).map((fact) => `${asked} -> ${fact}`));
      }
      return facts;
    });
  });

  it('on the change stream, with each event and when it resumes', async () => {
    const [early, late] = [aDocument('early', 'one'), aDocument('late', 'one')];
    const target = '/eureka/ext/v1/watch?service=early&service=late&catalog=true';
    await expectSameFacts(async (wire) => {
      await register(wire, early);
      const first = await openStream(wire, { target, headers: {} });
      await first.reached('ready');
      await register(wire, late);
      for (const type of ['change', 'service', 'ping']) await first.reached(type);
      await first.close();

      await write(wire, 'DELETE', late);
      const lastId = first.events.findLast(({ id }) => id)!.id!;
      const resumed = await openStream(wire, { target, headers: { 'last-event-id': lastId } });
      await resumed.reached('change');
      await resumed.close();
      const changes = resumed.events.filter(({ event }) => event === 'change');
      return [
        ...first.events.flatMap(({ event, data }) => fieldsOf(JSON.parse(data || '{}'), event)),
        ...changes.map(({ data }) => `resumed with ${JSON.parse(data).instance.actionType}`),
      ];
    });
  });

  it('with the dashboard', async () => {
    await expectSameFacts(async (wire) => {
      const { status, headers } = await wire.send('GET', '/');
      return valuesOf({ status, type: headers['content-type'] });
    });
  });
});
