import { Injectable } from '@nestjs/common';
import type { CallReport } from '@rookery/protocol';
import type { Topic } from '../cluster/bulletins.js';
import { Registry } from '../registry/registry.js';
import { Block, minuteOf } from './block.js';
import { CallsSettings } from './calls.settings.js';
import { LedgerExchange } from './ledger-exchange.js';
import { Ledgers, lengthOf } from './ledgers.js';
import { Pacing } from './pacing.js';
import { Tally } from './tally.js';

/** The open tally is sealed at this size, so that it takes little memory and its block fits a bulletin. */
const MAX_OPEN_ROWS = 10_000;
const MAX_OPEN_TEXT_LENGTH = 1_000_000;
/** The open tally is also sealed after this part of the time between an app's reports. */
const OPEN_SHARE_OF_INTERVAL = 0.2;

interface Open {
  readonly tally: Tally;
  readonly fromMs: number;
  toMs: number;
}

/**
 * The counts of the last hour. Reports are added up in an open tally, which is soon sealed as a block that all nodes get.
 * This class does no I/O and owns no timer, so `tick` must be called once a second.
 */
@Injectable()
export class CallStore {
  private readonly pacing = new Pacing();
  private readonly ledgers: Ledgers;
  private readonly exchange: LedgerExchange;
  private open: Open | undefined;

  readonly topic: Topic;

  constructor(
    private readonly registry: Registry,
    settings: CallsSettings,
  ) {
    this.ledgers = new Ledgers(settings['rookery.calls.memory-bytes']);
    this.exchange = new LedgerExchange(registry.hlc, this.ledgers, this.pacing);
    this.topic = this.exchange.topic;
  }

  get nowMs(): number {
    return this.registry.hlc.timeMs;
  }

  get intervalSeconds(): number {
    return this.pacing.intervalSeconds;
  }

  get bytes(): number {
    return this.ledgers.bytes;
  }

  get isBehind(): boolean {
    return this.exchange.isBehind;
  }

  /** All that this node holds, the oldest minute first. The open tally is copied, as a query may be paused. */
  get blocks(): Block[] {
    const sealed = this.ledgers.all.flatMap(({ blocks }) => blocks);
    if (!this.open) return sealed;
    const { tally, fromMs, toMs } = this.open;
    return [...sealed, Block.of({ origin: '', first: 0, end: 1, fromMs, toMs }, tally)];
  }

  add(caller: string, report: CallReport): void {
    if (report.services.length === 0) return;
    this.pacing.note(report);
    const { nowMs } = this;
    if (this.open && minuteOf(this.open.fromMs) !== minuteOf(nowMs)) this.seal();
    this.open ??= { tally: new Tally(), fromMs: nowMs, toMs: nowMs };
    this.open.toMs = nowMs;
    const { tally } = this.open;
    for (const { service, count, failed, latency, instances } of report.services) {
      const sumOf = (key: 'count' | 'failed'): number => instances.reduce((sum, row) => sum + row[key], 0);
      tally.addEdge(service, [caller, count, failed, latency, sumOf('count'), sumOf('failed')]);
      for (const row of instances)
        tally.addInstance(service, [caller, row.instance, row.count, row.failed, row.latency]);
    }
    if (tally.edgeCount + tally.instanceCount >= MAX_OPEN_ROWS || tally.textLength >= MAX_OPEN_TEXT_LENGTH)
      this.seal();
  }

  tick(): void {
    const { nowMs, open, pacing, exchange } = this;
    if (open && nowMs - open.fromMs >= OPEN_SHARE_OF_INTERVAL * 1000 * pacing.intervalSeconds) this.seal();
    pacing.tick(exchange.demandElsewhere);
    this.ledgers.prune(nowMs);
    exchange.share({ isStopping: false });
  }

  /** The node is stopping, and gives the others what only it has. */
  handOver(): void {
    this.seal();
    this.exchange.share({ isStopping: true });
  }

  private seal(): void {
    if (!this.open) return;
    const { tally, fromMs, toMs } = this.open;
    const origin = this.registry.hlc.node;
    const first = lengthOf(this.ledgers.find(origin, minuteOf(fromMs)));
    this.ledgers.accept(Block.of({ origin, first, end: first + 1, fromMs, toMs }, tally));
    this.open = undefined;
  }
}
