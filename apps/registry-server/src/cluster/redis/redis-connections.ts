import { messageOf } from '@rookery/support';
import { Redis, type RedisOptions } from 'ioredis';

/** This text of the library's misleads: the sentinel may have answered, and this node does try again. */
const NO_MASTER = /^All sentinels are unreachable.*?(Last error:|$)/;

type ConnectionPair = Readonly<Record<'writer' | 'reader', Redis>>;

/** A node's two connections to Redis. */
export class RedisConnections {
  private pair: ConnectionPair | undefined;

  /** There is one route for each sentinel, or else a single one. */
  constructor(private readonly routes: readonly RedisOptions[]) {}

  /** Reads of the stream block, so the reader is a connection of its own. */
  get opened(): ConnectionPair {
    if (!this.pair) throw new Error('Connection is closed');
    return this.pair;
  }

  async open(): Promise<void> {
    for (const route of this.routes) {
      try {
        return await this.openBy(route);
      } catch (error) {
        const message = messageOf(error);
        if (!NO_MASTER.test(message) || !this.pair) throw error;
        this.close();
        if (route === this.routes.at(-1))
          throw new Error(message.replace(NO_MASTER, 'no sentinel named a master:'), { cause: error });
      }
    }
  }

  close(): void {
    this.pair?.writer.disconnect();
    this.pair?.reader.disconnect();
    this.pair = undefined;
  }

  private async openBy(route: RedisOptions): Promise<void> {
    const [writer, reader] = [new Redis(route), new Redis(route)];
    this.pair = { writer, reader };
    let refusal: Error | undefined;
    for (const client of [writer, reader])
      client.on('error', (error: Error) => {
        // After a refused password, the NOAUTH for the next command can be reported first.
        if (!refusal || refusal.message.startsWith('NOAUTH')) refusal = error;
      });
    await Promise.all([writer.connect(), reader.connect()]).catch((error: unknown) => {
      throw refusal ?? error;
    });
    // The library connects despite some errors. If the database does not exist, it would carry on in another.
    if (refusal) throw refusal;
  }
}
