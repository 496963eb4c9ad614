import type { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import {
  instanceKeyOf,
  type InstanceRecord,
  MISSED_KEEP_ALIVES,
  serviceNamesOf,
  STREAM_REFUSALS,
  tableOf,
  WATCH_PATH,
  watchQuery,
  WatchStreamParser,
} from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import type { Connection } from './connection.js';
import { type InstanceView, reasonOf, statusOf, viewOf } from './instance-view.js';
import { KnownOutages } from './known-outages.js';
import { printable } from './output.js';

const POLL_INTERVAL_MS = 2000;

/** Prints a line for each instance, then one for each change, until interrupted. Only the first attempt may fail. */
export async function watch(connection: Connection, asJson: boolean, service: string): Promise<void> {
  const printer = new ChangePrinter(service.toLowerCase(), asJson);
  let problem: string | undefined;
  let lastEventId: string | undefined;
  for (;;) {
    const startedAt = performance.now();
    try {
      lastEventId = await follow(connection, printer, lastEventId);
      problem = undefined;
    } catch (error) {
      lastEventId = undefined;
      if (!printer.hasBegun) throw error;
      if (!problem) console.error(`rookery: Lost the registry, and will keep trying. ${messageOf(error)}`);
      problem = messageOf(error);
    }
    // A node ends a stream when its token expires, so one that has lasted is resumed at once.
    const lastedMs = lastEventId ? performance.now() - startedAt : 0;
    await setTimeout(Math.max(0, POLL_INTERVAL_MS - lastedMs));
  }
}

/** Follows the change stream until it ends, and gives the id of its last event. Without a stream, polls once. */
async function follow(
  connection: Connection,
  printer: ChangePrinter,
  lastEventId: string | undefined,
): Promise<string | undefined> {
  const { transport, api } = connection;
  const readOutages = async (): Promise<void> =>
    printer.setOutages(new KnownOutages(await connection.outages()));
  await readOutages();
  const path = `${WATCH_PATH}?${watchQuery({ services: [printer.service], snapshots: [], catalog: false })}`;
  const request = { method: 'GET', path, answers: STREAM_REFUSALS } as const;
  const stream = await transport.onFirstWorking(
    (server) => server.openEventStream(request, lastEventId),
    undefined,
  );
  if (typeof stream === 'number') {
    printer.replace(tableOf((await api.fetchAll([])).instances).ofService(printer.service));
    return undefined;
  }
  // The stream has only what clients are given, so the outages are polled. If the registry is lost, the stream says so.
  const polling = setInterval(() => void readOutages().catch(() => {}), POLL_INTERVAL_MS);
  return readStream(stream, printer).finally(() => clearInterval(polling));
}

async function readStream(stream: Readable, printer: ChangePrinter): Promise<string | undefined> {
  const parser = new WatchStreamParser();
  let lastEventId: string | undefined;
  let silence: NodeJS.Timeout | undefined;
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      silence?.refresh();
      for (const { event, id } of parser.feed(chunk)) {
        lastEventId = id ?? lastEventId;
        if (event.type === 'snapshot') printer.replace(event.instances);
        if (event.type === 'change') for (const record of event.instances) printer.apply(record);
        if (event.type !== 'ready') continue;
        silence = globalThis.setTimeout(
          () => stream.destroy(new Error('The stream went silent')),
          event.keepAliveMs * MISSED_KEEP_ALIVES,
        );
      }
    }
    return lastEventId;
  } finally {
    clearTimeout(silence);
  }
}

class ChangePrinter {
  private readonly known = new Map<
    string,
    { readonly record: InstanceRecord; readonly view: InstanceView }
  >();
  private outages = new KnownOutages(undefined);

  hasBegun = false;

  constructor(
    readonly service: string,
    private readonly asJson: boolean,
  ) {}

  replace(records: readonly InstanceRecord[]): void {
    const listed = new Set(records.map(instanceKeyOf));
    for (const key of this.known.keys()) if (!listed.has(key)) this.set(key, undefined);
    for (const record of records) this.apply(record);
    if (!this.hasBegun && records.length === 0)
      console.error('rookery: No instance is registered yet. Watching.');
    this.hasBegun = true;
  }

  apply(record: InstanceRecord): void {
    const belongs = record.actionType !== 'DELETED' && serviceNamesOf(record).has(this.service);
    this.set(instanceKeyOf(record), belongs ? record : undefined);
  }

  setOutages(outages: KnownOutages): void {
    this.outages = outages;
    for (const [key, { record }] of this.known) this.set(key, record);
  }

  private set(key: string, record: InstanceRecord | undefined): void {
    const previous = this.known.get(key)?.view;
    const next = record && viewOf(record, this.outages.troubleOf(record));
    const instance = next ?? previous;
    if (!instance || isDeepStrictEqual(previous, next)) return;
    if (record && next) this.known.set(key, { record, view: next });
    else this.known.delete(key);

    const time = new Date().toISOString();
    const event = next ? (previous ? 'changed' : 'added') : 'removed';
    const reason = reasonOf(instance);
    const columns = [
      time,
      event.padEnd(7),
      printable(instance.instanceId),
      statusOf(instance),
      printable(instance.uri),
      ...(reason ? [reason] : []),
    ];
    console.log(this.asJson ? JSON.stringify({ time, event, instance }) : columns.join('  '));
  }
}
