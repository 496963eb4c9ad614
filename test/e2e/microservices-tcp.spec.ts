import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, it, jest } from '@jest/globals';
import { firstValueFrom, lastValueFrom, tap } from 'rxjs';
import { type Choice, LoadBalancer } from '../../libs/discovery/src/index.js';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { startCaller, startPlainWorker, withFixed } from '../support/microservices.js';
import { freePort } from '../support/processes.js';

const IN_TURN = { balancing: { strategy: 'round-robin' } };

async function aWorker(name: string, options = {}) {
  const worker = await startPlainWorker('tcp', name, options);
  const sockets: Socket[] = [];
  worker.app.unwrap<Server>().on('connection', (socket) => sockets.push(socket));
  const expectOpen = (count: number) =>
    eventually(() => expect(sockets.filter(({ destroyed }) => !destroyed)).toHaveLength(count));
  return Object.assign(worker, { sockets, expectOpen });
}

/** It takes connections, and neither reads, answers nor closes them. */
async function aFrozenServer() {
  const [port, sockets] = [await freePort(), [] as Socket[]];
  const server = createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket)).listen(
    port,
    '127.0.0.1',
  );
  onCleanup(() => [server.close(), sockets.map((socket) => socket.destroy())]);
  await once(server, 'listening');
  const uri = `tcp://127.0.0.1:${port}`;
  return { uri, listed: { uri, instanceId: 'frozen' }, sockets };
}

/** Makes calls that go to a frozen instance or to a working one, and lets `ms` pass for each that reaches the first. */
function timingOut(clock: ManualClock, caller: Awaited<ReturnType<typeof startCaller>>, ms: number) {
  const choose = jest.spyOn(caller.app.get(LoadBalancer), 'choose');
  return async () => {
    choose.mockClear();
    const outcome = caller.run().catch(String);
    await clock.advance();
    const { instance } = await (choose.mock.results[0]!.value as Promise<Choice>);
    if (instance.instanceId !== 'frozen') return outcome;
    // The limit for connecting is the only other timer, and ends once the connection is open.
    await eventually(() => expect(clock.pending.filter(({ inMs }) => inMs === 2000)).toEqual([]));
    await clock.advance(ms);
    return outcome;
  };
}

it("calls share an instance's connection, which closes once it has left and they have ended", async () => {
  const a = await aWorker('a');
  const caller = await startCaller('tcp', withFixed([a.uri]));
  const statuses: string[] = [];
  let closes = 0;
  caller.client.status.subscribe((status) => statuses.push(status));
  caller.client.on('close' as never, (() => (closes += 1)) as never);
  await Promise.all(Array.from({ length: 20 }, () => caller.run()));
  const call = caller.run('held');
  await a.began('held');
  caller.app.get(FixedDiscoveryClient).setInstances('worker', []);
  a.release();
  expect(await call).toBe('a');
  await a.expectOpen(0);
  await eventually(() => expect([statuses, closes]).toEqual([['connected', 'disconnected'], 1]));
  expect(a.sockets).toHaveLength(1);
});

it("a handler's error, or a pattern that has none, reaches the caller as it is, once, and sets no instance aside", async () => {
  const [a, b] = [await aWorker('a'), await aWorker('b')];
  const caller = await startCaller('tcp', withFixed([a.uri, b.uri], IN_TURN));
  for (let round = 0; round < 5; round++) {
    await expect(caller.run('bad')).rejects.toEqual({ status: 'error', message: 'A bad job' });
    await caller.run();
  }
  expect([a.ran, b.ran].map((ran) => [ran.length, new Set(ran).size])).toEqual([
    [5, 1],
    [5, 1],
  ]);
  await expect(firstValueFrom(caller.client.send('unknown', 1))).rejects.toMatch(
    'no matching message handler',
  );
});

it("an app's own balancer is told of an answer before its end, also if there is only one reply", async () => {
  const caller = await startCaller('tcp', withFixed([(await aWorker('a')).uri]));
  const balancer = caller.app.get(LoadBalancer);
  const { instance } = await balancer.choose('worker');
  const reports: string[] = [];
  const noting = (report: string) => () => void reports.push(report);
  jest.spyOn(balancer, 'choose').mockResolvedValue({
    instance,
    answered: noting('answered'),
    succeeded: noting('succeeded'),
    failed: noting('failed'),
    abandoned: noting('abandoned'),
  });
  await caller.run();
  await caller.run('bad').catch(() => {});
  expect(reports).toEqual(['answered', 'succeeded', 'answered', 'abandoned']);
});

it('a call that gets no answer times out, is not repeated, and counts against the instance', async () => {
  const [frozen, b] = [await aFrozenServer(), await aWorker('b')];
  const balancing = { ...IN_TURN.balancing, setAsideAfterFailures: 2, setAsideMs: 60_000 };
  const [clock, fixed] = [new ManualClock(), [frozen.listed, b.uri]];
  const run = timingOut(
    clock,
    await startCaller('tcp', withFixed(fixed, { balancing }), { timeoutMs: '500' }, clock),
    500,
  );
  const outcomes = [];
  for (let call = 0; call < 8; call++) outcomes.push(await run());
  const timeout = 'TimeoutError: The service "worker" did not answer within 500 ms';
  expect(outcomes.sort()).toEqual([timeout, timeout, ...Array(6).fill('b')]);
  await eventually(() => expect([b.ran.length, frozen.sockets.length]).toEqual([6, 2]));
});

it('events do not keep an instance that is frozen from being set aside', async () => {
  const [frozen, b] = [await aFrozenServer(), await aWorker('b')];
  const balancing = { ...IN_TURN.balancing, setAsideAfterFailures: 2, setAsideMs: 60_000 };
  const [clock, fixed] = [new ManualClock(), [frozen.listed, b.uri]];
  const caller = await startCaller('tcp', withFixed(fixed, { balancing }), { timeoutMs: 500 }, clock);
  const run = timingOut(clock, caller, 500);
  const outcomes = [];
  for (let call = 0; call < 8; call++) {
    for (const id of ['1', '2']) await lastValueFrom(caller.client.emit('note', { id }));
    outcomes.push(await run());
  }
  expect(outcomes.filter((outcome) => outcome !== 'b')).toHaveLength(2);
  for (const socket of frozen.sockets) socket.destroy();
});

it('an instance that wakes gets all its events, though a call has timed out and the client has closed meanwhile', async () => {
  const frozen = await aFrozenServer();
  const clock = new ManualClock();
  const caller = await startCaller('tcp', withFixed([frozen.listed]), { timeoutMs: 300 }, clock);
  const run = timingOut(clock, caller, 300);
  for (let event = 0; event < 200; event++)
    await lastValueFrom(caller.client.emit('note', 'x'.repeat(100_000)));
  // For longer than a connection without events gets to close.
  for (let call = 0; call < 5; call++) expect(await run()).toMatch('within 300 ms');
  const closing = caller.client.close();
  const received = await text(frozen.sockets[0]!);
  expect(received.match(/"note"/g)).toHaveLength(200);
  await clock.advanceUntil(closing);
});

it("a stream's time limit is for each silence", async () => {
  const [a, clock] = [await aWorker('a'), new ManualClock()];
  const caller = await startCaller('tcp', withFixed([a.uri]), { timeoutMs: 600 }, clock);
  let replies = 0;
  const askForMore = () =>
    void (++replies < 10 ? clock.advance(599).then(() => a.results.next({ by: 'a' })) : clock.advance(600));
  await expect(lastValueFrom(caller.send('follow', 'stream').pipe(tap(askForMore)))).rejects.toThrow(
    'within 600 ms',
  );
  expect(replies).toBe(10);
});

it('send is cold, and emit is hot and goes to one instance that can be reached', async () => {
  const [a, b] = [await aWorker('a'), await aWorker('b')];
  const caller = await startCaller(
    'tcp',
    withFixed([`tcp://127.0.0.1:${await freePort()}`, a.uri, b.uri], IN_TURN),
  );
  const cold = caller.send('run', 'twice');
  const events = ['1', '2', '3', '4', '5', '6'];
  for (const id of events) caller.client.emit('note', { id });
  await Promise.all([firstValueFrom(cold), firstValueFrom(cold)]);
  await eventually(() => expect([...a.ran, ...b.ran].sort()).toEqual([...events, 'twice', 'twice']));

  caller.app.get(FixedDiscoveryClient).setInstances('worker', []);
  caller.client.emit('note', { id: 'that nobody waits for' });
  await expect(lastValueFrom(caller.client.emit('note', 1))).rejects.toMatchObject({
    name: 'NoInstanceError',
  });
});

it('calls and events reach an instance in the order in which they were made, with what the dispatch hook adds', async () => {
  const a = await aWorker('a');
  const caller = await startCaller('tcp', withFixed([a.uri]));
  caller.client.setOnDispatchHook((packet) => (packet.data = { id: `${packet.data.id}!` }));
  for (let round = 0; round < 2; round++) {
    caller.client.emit('run', { id: '1' });
    const call = caller.run('2');
    caller.client.emit('run', { id: '3' });
    await Promise.all([call, caller.run('4')]);
    expect(a.ran.splice(0)).toEqual(['1!', '2!', '3!', '4!']);
  }
  await expect(firstValueFrom(caller.client.send('run', null))).rejects.toThrow('invalid data');
});

it('closing sends an event that was just emitted, ends calls and sockets, and a later call connects again', async () => {
  const a = await aWorker('a');
  const caller = await startCaller('tcp', withFixed([a.uri]));
  caller.client.emit('note', { id: 'last' });
  await caller.client.close();
  await a.began('last');

  const outcome = caller.run('held').catch(String);
  await a.began('held');
  await caller.app.close();
  expect(await outcome).toBe('Error: Connection closed');
  await a.expectOpen(0);
});

it('closing does not wait for ever on an instance that is frozen', async () => {
  const frozen = await aFrozenServer();
  const clock = new ManualClock();
  const caller = await startCaller('tcp', withFixed([frozen.uri]), {}, clock);
  let isClosed = false;
  caller.client.on('close' as never, (() => (isClosed = true)) as never);
  const outcome = caller.run().catch(String);
  await eventually(() => expect(frozen.sockets).toHaveLength(1));
  await clock.advanceUntil(caller.app.close());
  expect(await outcome).toBe('Error: Connection closed');
  expect(isClosed).toBe(true);
});

it('TLS works, and an instance whose handshake fails or hangs is passed over', async () => {
  const [trusted, unknown] = [await aCertificate(), await aCertificate('another')];
  const [a, b] = [await aWorker('a', { tlsOptions: trusted }), await aWorker('b', { tlsOptions: unknown })];
  const settings = { connectTimeoutMs: 1000, options: { tlsOptions: { ca: trusted.cert } } };
  const frozen = await aFrozenServer();
  const caller = await startCaller('tcp', withFixed([a.uri, b.uri, frozen.uri], IN_TURN), settings);
  expect(await Promise.all(Array.from({ length: 9 }, () => caller.run()))).toEqual(Array(9).fill('a'));
  await expect((await startCaller('tcp', withFixed([b.uri]), settings)).run()).rejects.toThrow(/self.signed/);
  const clock = new ManualClock();
  const stalled = (await startCaller('tcp', withFixed([frozen.uri]), settings, clock)).run();
  await expect(clock.advanceUntil(stalled)).rejects.toThrow('within 1000 ms');
});

it("the app's serializer is used, and data that cannot be written fails that call alone", async () => {
  const a = await aWorker('a');
  const serializer = {
    serialize: (packet: { data: object }) => ({ ...packet, data: { ...packet.data, id: 'wrapped' } }),
  };
  const caller = await startCaller('tcp', withFixed([a.uri]), { options: { serializer } });
  await expect(firstValueFrom(caller.client.send('run', { count: 1n }))).rejects.toThrow('BigInt');
  await expect(lastValueFrom(caller.client.emit('note', { count: 1n }))).rejects.toThrow('BigInt');
  await caller.run();
  expect([a.ran, a.sockets.length]).toEqual([['wrapped'], 1]);
});

it('a key keeps calls on one instance', async () => {
  const all = [await aWorker('a'), await aWorker('b'), await aWorker('c')];
  const imports = withFixed(
    all.map(({ uri, name }) => ({ uri, instanceId: name })),
    { balancing: { strategy: 'consistent-hash' } },
  );
  const caller = await startCaller('tcp', imports, { key: ({ id }: { id: string }) => id });
  const round = () => Promise.all(Array.from({ length: 20 }, (_, id) => caller.run(`${id}`)));
  const first = await round();
  expect([await round(), new Set(first).size]).toEqual([first, 3]);
});
