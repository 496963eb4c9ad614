import type { ReadPacket, WritePacket } from '@nestjs/microservices';
import { codeOf } from '@rookery/support';
import { noteStillWaiting } from '../../balancing/endpoint.js';
import { type Choice, type LoadBalancer, NoInstanceError } from '../../balancing/load-balancer.js';
import { nameServiceIn } from '../../balancing/name-service-in.js';
import { timeoutError } from '../../balancing/timeout-error.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { REFUSAL } from '../../nest/rpc/refusal.js';
import { type Connection, connectionClosed } from './connection.js';
import { addressOf, type ConnectionPool } from './connection-pool.js';

/** An attempt that reaches no handler adds no load, so this only keeps a call from dialling a whole dead fleet. */
const MAX_ATTEMPTS = 10;

type Report = 'succeeded' | 'failed' | 'abandoned' | 'sent';

/** What a client's calls share. */
export interface Route {
  readonly service: string;
  readonly balancer: LoadBalancer;
  readonly pool: ConnectionPool;
  readonly metadata: Readonly<Record<string, string>> | undefined;
  readonly keyOf: (packet: ReadPacket) => string | undefined;
  /** 0 is no limit. */
  readonly timeoutMs: number;
  readonly running: Set<TcpCall>;
}

/** One `send` or `emit`. It goes to another instance only while it is certain that no handler has run it. */
export class TcpCall {
  private readonly tried: ServiceInstance[] = [];
  private readonly unreachable: string[] = [];
  private deadline: NodeJS.Timeout | undefined;
  private choice: Choice | undefined;
  private connection: Connection | undefined;
  private stopListening: (() => void) | undefined;
  /** Why the last attempt failed. It says more than that no other instance is left. */
  private setback: unknown;
  private hasReply = false;
  private isOver = false;

  constructor(
    private readonly route: Route,
    private readonly kind: 'request' | 'event',
    private readonly packet: ReadPacket,
    private readonly reply: (packet: WritePacket) => void,
  ) {}

  start(): this {
    const { running, timeoutMs } = this.route;
    running.add(this);
    if (timeoutMs > 0) this.deadline = setTimeout(() => this.expire(), timeoutMs);
    void this.attempt();
    return this;
  }

  /** The caller has unsubscribed, as `firstValueFrom` does upon the first reply. */
  cancel(): void {
    if (this.choice && !this.hasReply) noteStillWaiting(this.choice);
    this.end(this.hasReply ? 'succeeded' : 'abandoned');
  }

  fail(error: unknown, report: Report = 'abandoned'): void {
    if (this.end(report)) this.reply({ err: error });
  }

  private async attempt(): Promise<void> {
    const { service, balancer, pool, metadata, keyOf } = this.route;
    try {
      const filter = (instance: ServiceInstance): boolean => this.canCall(instance);
      const key = keyOf(this.packet);
      const heard = pool.follow();
      if (!pool.listed) await heard;
      const choice = await balancer.choose(service, { key, metadata, filter, avoid: this.tried });
      if (this.isOver) return choice.abandoned();
      this.choice = choice;
      // A balancer of the app's own may pay no heed to the filter.
      if (!this.canCall(choice.instance)) throw new NoInstanceError(service);
      this.tried.push(choice.instance);
      const connection = (this.connection = pool.connectionTo(choice.instance));
      connection.hold();
      if (!connection.isOpen && !(await this.untilOpen(connection, choice.instance))) return;
      if (this.kind === 'request') return this.request(connection);
      await connection.dispatchEvent(this.packet);
      // That it was written says nothing of the instance, which may be frozen.
      if (this.end(choice.sent ? 'sent' : 'succeeded')) this.reply({ isDisposed: true });
    } catch (error) {
      this.fail(error instanceof NoInstanceError ? (this.setback ?? this.explained(error)) : error);
    }
  }

  private explained(error: NoInstanceError): NoInstanceError {
    const { pool } = this.route;
    if (!('cause' in error) && pool.listed?.some((instance) => !pool.takesCalls(instance)))
      error.message += ' and takes TCP calls';
    return error;
  }

  /** Nest's "Connection closed" has no code, so programs know it by its message. There the name goes in a `cause`. */
  private named(error: unknown): unknown {
    const { service } = this.route;
    if (codeOf(error) !== undefined) nameServiceIn(error, service);
    else if (error instanceof Error)
      nameServiceIn((error.cause ??= new Error('The connection was lost')), service);
    return error;
  }

  private canCall(instance: ServiceInstance): boolean {
    return this.route.pool.takesCalls(instance) && !this.unreachable.includes(addressOf(instance));
  }

  /** Whether the call may be written. If not, it has ended or gone elsewhere. */
  private async untilOpen(connection: Connection, instance: ServiceInstance): Promise<boolean> {
    try {
      await connection.opened;
      if (connection.takesCalls) return !this.isOver;
      this.goElsewhere(this.named(connectionClosed()), 'abandoned');
    } catch (error) {
      this.unreachable.push(addressOf(instance));
      this.goElsewhere(this.named(error), 'failed');
    }
    return false;
  }

  private request(connection: Connection): void {
    let isWritten = false;
    this.stopListening = connection.publish(this.packet, (reply) => {
      if (!reply.err || reply.isDisposed) this.onReply(reply);
      else if (isWritten) this.fail(this.named(reply.err), 'failed');
      else this.fail(reply.err);
    });
    isWritten = true;
  }

  private onReply(reply: WritePacket): void {
    if (reply.err === REFUSAL && !this.hasReply) {
      // The instance may live on at its address, as another cluster worker.
      this.connection?.retire();
      return this.goElsewhere(new Error(REFUSAL), 'abandoned');
    }
    this.hasReply = true;
    this.choice?.answered?.();
    // A handler's error sets no instance aside. Nor is it a success, or failing quickly would attract calls.
    if (reply.isDisposed) this.end(reply.err ? 'abandoned' : 'succeeded');
    else this.deadline?.refresh();
    this.reply(reply);
  }

  private goElsewhere(setback: unknown, report: Report): void {
    if (this.isOver) return;
    if (this.tried.length >= MAX_ATTEMPTS) return this.fail(setback, report);
    this.setback = setback;
    this.endAttempt(report);
    void this.attempt();
  }

  /** The connection may be one whose other end has vanished, so later calls get a new one. */
  private expire(): void {
    this.connection?.retire();
    this.fail(timeoutError(this.route.service, this.route.timeoutMs, this.tried.length), 'failed');
  }

  /** Returns whether it was still running. */
  private end(report: Report): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    this.route.running.delete(this);
    clearTimeout(this.deadline);
    this.endAttempt(report);
    return true;
  }

  private endAttempt(report: Report): void {
    this.stopListening?.();
    this.choice?.[report]?.();
    this.connection?.release();
    this.stopListening = this.choice = this.connection = undefined;
  }
}
