import type { ReadPacket, WritePacket } from '@nestjs/microservices';
import { codeOf } from '@rookery/support';
import { nameServiceIn } from '../../calls/call-errors.js';
import type { Attempt, AttemptListener } from '../../calls/exchange.js';
import type { Ending } from '../../calls/outcome.js';
import { endingOfHandlerError } from '../../nest/rpc/handler-errors.js';
import { REFUSAL } from '../../nest/rpc/refusal.js';
import { type Connection, connectionClosed } from './connection.js';
import { Revocable } from './revocable.js';

/** One `send` or `emit`. */
export interface Message {
  readonly service: string;
  readonly kind: 'request' | 'event';
  readonly packet: ReadPacket;
  readonly reply: (packet: WritePacket) => void;
}

/** Writes a message to one instance, and follows its replies. The connection stays open until the attempt ends. */
export class TcpAttempt implements Attempt {
  private stopListening: (() => void) | undefined;
  private onPacket: Revocable<WritePacket> | undefined;
  private hasReply = false;
  private hasEnded = false;

  readonly isWaitingOnInstance: boolean = true;

  constructor(
    private readonly message: Message,
    private readonly connection: Connection,
    private readonly listener: AttemptListener,
  ) {
    connection.acquire();
    connection.opened.then(
      () => this.write().catch((err: unknown) => this.end('abandoned', { err })),
      (error: unknown) => this.failConnection('unreachable', error),
    );
  }

  cancel(ending: Ending): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.stopListening?.();
    this.onPacket?.revoke();
    // A silent connection's other end may have vanished, and one that refuses is closing. Later calls get a new one.
    if (ending === 'timed-out' || ending === 'refused') this.connection.retire();
    this.connection.release();
  }

  private async write(): Promise<void> {
    const { connection, message } = this;
    if (this.hasEnded) return;
    if (!connection.takesCalls) return this.failConnection('refused', connectionClosed());
    if (message.kind === 'event') {
      await connection.dispatchEvent(message.packet);
      return this.end('sent', { isDisposed: true });
    }
    let isWritten = false;
    const onPacket = (this.onPacket = new Revocable<WritePacket>((reply) => {
      if (!reply.err || reply.isDisposed) this.onReply(reply);
      else if (isWritten) this.failConnection('broken', reply.err);
      else this.end('abandoned', { err: reply.err });
    }));
    this.stopListening = connection.publish(message.packet, onPacket.call);
    isWritten = true;
  }

  private onReply(reply: WritePacket): void {
    if (reply.err === REFUSAL && !this.hasReply) return this.end('refused', { err: new Error(REFUSAL) });
    if (reply.err) return this.end(endingOfHandlerError(reply.err), reply);
    this.hasReply = true;
    this.listener.answered(() =>
      reply.isDisposed ? this.end('succeeded', reply) : this.message.reply(reply),
    );
  }

  /** Nest's "Connection closed" has no code, so programs know it by its message. There the name goes in a `cause`. */
  private failConnection(ending: Ending, err: unknown): void {
    const { service } = this.message;
    if (codeOf(err) !== undefined) nameServiceIn(err, service);
    else if (err instanceof Error)
      nameServiceIn((err.cause ??= new Error('The connection was lost')), service);
    this.end(ending, { err });
  }

  private end(ending: Ending, reply: WritePacket): void {
    this.cancel(ending);
    this.listener.ended(ending, () => this.message.reply(reply));
  }
}
