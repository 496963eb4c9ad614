import { expect } from '@jest/globals';
import { type InstanceRecord, leaseTerms } from '@rookery/protocol';
import { onCleanup } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { aServer } from '../../support/proxy.js';
import { aRecord } from '../../support/records.js';
import type { Wire } from '../../support/wire.js';
import type { CallOptions, Client, SpringApp } from './spring-apps.js';

const TOGETHER = 10;

/** Lists an instance on loopback until the test ends, or until the returned function is called. */
export async function listInstance(
  wire: Wire,
  app: string,
  id: string,
  port: number,
  changes: Partial<InstanceRecord> = {},
) {
  const address = { hostName: '127.0.0.1', port: { number: port, enabled: true } };
  const lease = { leaseInfo: leaseTerms(600, 3600), lastDirtyTimestamp: Date.now() };
  await wire.register(aRecord(app, id, { ...address, ...lease, ...changes }));
  let cancelling: Promise<unknown> | undefined;
  const cancel = () => (cancelling ??= wire.send('DELETE', `apps/${app}/${id}`));
  // The node may have ended by then.
  onCleanup(() => cancel().catch(() => {}));
  return cancel;
}

/** A listed server that answers with its id and its `status`, and counts the calls that arrive. */
export async function aCallee(
  wire: Wire,
  id: string,
  metadata: Record<string, string> = {},
  app = 'billing',
) {
  const callee = { status: 200, arrived: 0 };
  const { server, port, close } = await aServer((request, response) => {
    callee.arrived++;
    request.resume().on('end', () => response.writeHead(callee.status).end(id));
  });
  // A caller fails a call if it takes an idle connection just as the server closes it.
  server.keepAliveTimeout = 0;
  return Object.assign(callee, {
    port,
    close,
    cancel: await listInstance(wire, app, id, port, { metadata }),
  });
}

/** Makes `count` calls, a few at a time, and gives the ids of the callees that answered, each once and in order. */
export async function answerers(call: () => Promise<string>, count: number) {
  const ids = new Set<string>();
  let left = count;
  const work = async () => {
    while (left-- > 0) ids.add(await call());
  };
  await Promise.all(Array.from({ length: TOGETHER }, work));
  return [...ids].sort();
}

/** Waits until each client's calls go to all of `ids` and nowhere else. */
export async function expectCallsToReach(
  clients: Pick<Client, 'name' | 'call'>[],
  ids: string[],
  options?: CallOptions,
) {
  for (const { name, call } of clients) {
    await eventually(async () =>
      expect([name, await answerers(() => call(options), 20)]).toEqual([name, ids]),
    );
  }
}

/**
 * An instance comes and goes, and each app sees both within the 15 s that `eventually` gives. Spring's polls are
 * 30 s apart, so they cannot have brought both.
 */
export async function expectPushes(apps: SpringApp[], wire: Wire) {
  const id = `probe-${Date.now()}`;
  const expectListed = (isListed: boolean) =>
    eventually(async () => {
      for (const { variant, resolve } of apps) {
        const found = (await resolve('probe')).some(({ instanceId }) => instanceId === id);
        expect([variant, found]).toEqual([variant, isListed]);
      }
    });
  await expectListed(false);
  const cancel = await listInstance(wire, 'probe', id, 1);
  await expectListed(true);
  await cancel();
  await expectListed(false);
}
