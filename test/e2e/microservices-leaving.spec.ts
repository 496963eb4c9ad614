import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { Catch, type RpcExceptionFilter } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ClientProxyFactory, RpcException } from '@nestjs/microservices';
import { firstValueFrom, lastValueFrom, throwError, toArray } from 'rxjs';
import type { DiscoveryOptionsInput } from '../../libs/discovery/src/index.js';
import { REFUSAL } from '../../libs/discovery/src/nest/rpc/refusal.js';
import { useHeldClock } from '../support/app-clock.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import {
  createWorker,
  discoveryOn,
  serverOptions,
  startCaller,
  startPlainWorker,
  type TransportName,
  TRANSPORTS,
  withFixed,
  Worker,
} from '../support/microservices.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

/** A registered worker, and a caller that never hears that it leaves, as one that polls does not in time. */
async function aPair(
  transport: TransportName,
  options: DiscoveryOptionsInput = {},
  server = {},
  metadata = {},
) {
  const [{ url, wire }, port] = [await aRegistry(), await freePort()];
  const imports = [discoveryOn(url, { requireRegistration: true, ...options })];
  const worker = await createWorker(serverOptions(transport, port, server), { imports, ...metadata });
  await worker.app.listen();
  const uri = `${transport}://127.0.0.1:${port}`;
  const portIsFree = () =>
    eventually(async () => {
      const socket = connect(port, '127.0.0.1');
      await expect(once(socket, 'connect').finally(() => socket.destroy())).rejects.toThrow('ECONNREFUSED');
    });
  return { worker, wire, port, uri, portIsFree, caller: await startCaller(transport, withFixed([uri])) };
}

describe.each(TRANSPORTS)('a %s microservice that closes', (transport) => {
  it('goes DOWN, and takes new calls while it drains', async () => {
    const clock = useHeldClock();
    const { worker, wire, caller } = await aPair(transport, { drainMs: 1500 });
    const closing = worker.app.close();
    await eventually(async () => expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]));
    expect(await caller.run()).toBe('worker');
    await clock.passUntil(1500, closing);
    expect(await wire.instances()).toEqual([]);
  });

  it("lets a running call and a stream end, before any module's hook", async () => {
    const { worker, caller, portIsFree } = await aPair(transport);
    const call = caller.run('held');
    const stream = lastValueFrom(caller.send('follow', 'stream').pipe(toArray()));
    await Promise.all([worker.began('held'), worker.began('stream')]);
    const closing = worker.app.close();
    await portIsFree();

    worker.release();
    expect(await call).toBe('worker');
    expect(worker.log).toEqual(['ended held']);
    worker.results.next({ by: 'last' });
    worker.results.complete();
    expect(await stream).toEqual([{ by: 'worker' }, { by: 'last' }]);
    await closing;
    expect(worker.log).toEqual(['ended held', 'destroyed']);
  });

  it('cuts off what outlasts shutdownGraceMs, and says so', async () => {
    const { worker, caller } = await aPair(transport, { shutdownGraceMs: 100 });
    const outcome = caller.run('held').catch(() => 'failed');
    await worker.began('held');
    await worker.app.close();
    expect(await outcome).toBe('failed');
    expect(worker.logs).toContainEqual(expect.stringMatching(/^warn: .*shutdownGraceMs, 100 ms/));
  });

  it('sends the new calls of a caller that has not heard to another instance, and runs none of them', async () => {
    const { worker, uri, portIsFree } = await aPair(transport);
    const other = await startPlainWorker(transport, 'other');
    const caller = await startCaller(
      transport,
      withFixed([uri, other.uri], { balancing: { strategy: 'round-robin' } }),
    );
    await caller.expectAnswerers(['other', 'worker']);
    const held = [caller.run('held 1'), caller.run('held 2')];
    await eventually(() =>
      expect([worker, other].map(({ ran }) => ran.at(-1)?.slice(0, 4))).toEqual(['held', 'held']),
    );
    const closing = worker.app.close();
    await portIsFree();

    const before = worker.ran.length;
    expect(await caller.answerers()).toEqual(['other']);
    expect(worker.ran).toHaveLength(before);
    for (const each of [worker, other]) each.release();
    expect((await Promise.all(held)).sort()).toEqual(['other', 'worker']);
    await closing;
  });

  it('lets a running call end in a hybrid app too', async () => {
    const [{ url }, port] = [await aRegistry(), await freePort()];
    const { app } = await createApp(moduleOf({ imports: [discoveryOn(url)], controllers: [Worker] }));
    app.connectMicroservice(serverOptions(transport, port));
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    const caller = await startCaller(transport, withFixed([`${transport}://127.0.0.1:${port}`]));
    const call = caller.run('held');
    await app.get(Worker).began('held');
    const closing = app.close();
    await eventually(() => expect(caller.run()).rejects.toThrow('ECONNREFUSED'));
    app.get(Worker).release();
    expect(await call).toBe('worker');
    await closing;
  });
});

describe('a TCP microservice that closes', () => {
  it('writes a large reply to its end', async () => {
    const { worker, caller, portIsFree } = await aPair('tcp');
    const reply = firstValueFrom(caller.send('large', 'held'));
    await worker.began('held');
    const closing = worker.app.close();
    await portIsFree();
    worker.release();
    expect(await reply).toHaveLength(15_000_000);
    await closing;
  });

  it("tells Nest's own client why a call was not run, and still handles its events to their end", async () => {
    const { worker, port, portIsFree } = await aPair('tcp', {}, { retryAttempts: 5 });
    const stock = ClientProxyFactory.create(serverOptions('tcp', port) as never);
    onCleanup(() => stock.close());
    stock.emit('note', { id: 'held' });
    await worker.began('held');
    const closing = worker.app.close();
    await portIsFree();

    await expect(firstValueFrom(stock.send('run', { id: 'call' }))).rejects.toBe(REFUSAL);
    stock.emit('note', { id: 'event' });
    stock.emit('run', { id: 'event for a message handler' });
    await worker.began('event for a message handler');
    worker.release();
    await closing;
    expect(worker.log).toEqual([
      'ended event',
      'ended event for a message handler',
      'ended held',
      'destroyed',
    ]);
    await portIsFree();
  });

  it("is not taken to have refused a call whose handler passed on another's refusal", async () => {
    @Catch(RpcException)
    class Bare implements RpcExceptionFilter<RpcException> {
      catch = (exception: RpcException) => throwError(() => exception.getError());
    }
    const { worker, caller } = await aPair(
      'tcp',
      {},
      {},
      { providers: [{ provide: APP_FILTER, useClass: Bare }] },
    );
    await expect(firstValueFrom(caller.client.send('fail with', REFUSAL))).rejects.toMatchObject({
      message: REFUSAL,
    });
    expect(worker.ran).toEqual(['fail with']);
  });
});
