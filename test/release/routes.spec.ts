import { beforeAll, describe, expect, it } from '@jest/globals';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { comparable } from '../interop/support/comparable.js';
import { eventually } from '../support/eventually.js';
import { JSON_HEADERS, type Wire, type WireReply } from '../support/wire.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { beginDrain, drainsOf, endEveryDrain } from './support/drains.js';
import { has, releasesWith } from './support/features.js';
import { expectToKeep, fieldsOf, valuesOf } from './support/fields.js';
import { aDocument, pathOf, register, startNode, write } from './support/nodes.js';
import { LISTED, type Operation, operationsOf, type Request } from './support/operations.js';
import { remembered } from './support/remembered.js';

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

const NEED_A_DRAIN = ['getDrains', 'endDrain'];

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

function factsOf({ method, target }: Request, reply: WireReply) {
  const { status, type, encoding, body } = comparable(reply);
  // The wording of an error is free to change.
  if (status >= 400) return valuesOf({ status });
  const head = valuesOf({ status, type, encoding });
  if (typeof body === 'string') return [...head, ...seriesOf(body)];
  const isPlanOfDrain = method !== 'GET' && target.includes('/drains');
  return [...head, ...(ABOUT_RECORDS.test(target) || isPlanOfDrain ? valuesOf(body) : fieldsOf(body))];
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

const wires = new Map<Build, Wire>();
beforeAll(async () => {
  const start = async (build: Build) =>
    wires.set(build, (await startNode(build, SETTINGS, signedBy('all'))).wire);
  await Promise.all([...RELEASES, TODAY].map(start));
});

async function reset(build: Build, operationId: string) {
  const wire = wires.get(build)!;
  if (has(build, 'drains')) await endEveryDrain(wire);
  await wire.send('DELETE', pathOf(LISTED));
  await register(wire, LISTED);
  if (NEED_A_DRAIN.includes(operationId))
    await beginDrain(wire, 'service=orders&reason=works&expiresInSeconds=7200');
  return wire;
}

const answerTo = remembered(
  async (build: Build, { id, isStream }: Pick<Operation, 'id' | 'isStream'>, request: Request) => {
    const wire = await reset(build, id);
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
    const drains = has(build, 'drains') ? valuesOf(await drainsOf(wire), 'drains afterwards') : [];
    return [...facts, ...valuesOf(await stateOfListed(wire), 'afterwards'), ...drains];
  },
);

/** In the latest release's order, so that each node has the same history, which its metrics and its delta show. */
const OPERATIONS = RELEASES.toReversed()
  .flatMap((release) => operationsOf(release).map((operation) => ({ release, operation })))
  .map((one, _, all) => ({
    ...one,
    rank: all.findIndex(({ operation }) => operation.title === one.operation.title),
  }))
  .sort((left, right) => left.rank - right.rank);

describe("today's server answers as", () => {
  it.each(OPERATIONS)(
    'that of $release.name to $operation.title, for each parameter and each role',
    async ({ release, operation }) => {
      const { id, isStream, plain, variations } = operation;
      const callers = [...ROLES, 'nobody'].map((user) => ({
        ...plain,
        headers: { ...plain.headers, ...signedBy(user) },
      }));
      const [released, todays] = await Promise.all(
        [release, TODAY].map(async (build) => {
          const facts: string[] = [];
          for (const request of [...variations, ...callers]) {
            const asked = `${request.target} ${Object.values(request.headers).join(' ')}`;
            facts.push(
              ...(await answerTo(build, { id, isStream }, request)).map((fact) => `${asked} -> ${fact}`),
            );
          }
          return facts;
        }),
      );
      expectToKeep(released!, todays!);
    },
  );
});

const changeStreamOf = remembered(async (build: Build) => {
  const wire = wires.get(build)!;
  const [early, late] = [aDocument('early', 'one'), aDocument('late', 'one')];
  const target = '/eureka/ext/v1/watch?service=early&service=late&catalog=true';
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

/** The requests of docs/reference/presence.md for other clients, as far as they need no hold to count yet. */
const holdOf = remembered(async (build: Build) => {
  const wire = wires.get(build)!;
  const instance = aDocument('held', 'one');
  const asHolder = { headers: { ...JSON_HEADERS, 'x-rookery-holder': 'process' } };
  await register(wire, instance);
  const target = '/eureka/ext/v1/watch?app=held&instance=one&holder=process';
  const stream = await openStream(wire, { target, headers: {} });
  await stream.reached('held');
  const staleHeartbeat = comparable(
    await wire.send('PUT', `${pathOf(instance)}?lastDirtyTimestamp=1`, asHolder),
  );
  const leaving = comparable(await wire.send('DELETE', 'ext/v1/holders/held/one/process'));
  await wire.send('DELETE', pathOf(instance), asHolder);
  await wire.send('POST', 'apps/held', { ...asHolder, body: JSON.stringify({ instance }) });
  const afterLateRegistration = await wire.statusOf('GET', pathOf(instance));
  await stream.close();
  const held = JSON.parse(stream.events.find(({ event }) => event === 'held')!.data);
  return valuesOf({ held, staleHeartbeat, leaving, afterLateRegistration });
});

async function dashboardOf(build: Build) {
  const { status, headers } = await wires.get(build)!.send('GET', '/');
  return valuesOf({ status, type: headers['content-type'] });
}

describe.each(RELEASES)("today's server answers as that of $name", (release) => {
  it('on the change stream, with each event and when it resumes', async () => {
    expectToKeep(await changeStreamOf(release), await changeStreamOf(TODAY));
  });

  it('with the dashboard', async () => {
    expectToKeep(await dashboardOf(release), await dashboardOf(TODAY));
  });
});

it.each(releasesWith('presence'))("today's server answers a holder as that of $name", async (release) => {
  expectToKeep(await holdOf(release), await holdOf(TODAY));
});
