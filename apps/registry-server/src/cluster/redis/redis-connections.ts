import { messageOf } from '@rookery/support';
import { Redis, type RedisOptions } from 'ioredis';

/** The library calls a sentinel unreachable even if it answered, and says that it will not retry, though this node does. */
const NO_MASTER = /^All sentinels are unreachable.*?(Last error:|$)/;

/** A node's two connections to Redis. */
export class RedisConnections {
  private pair: { readonly writer: Redis; readonly reader: Redis } | undefined;

  /** `routes` are the ways to Redis: one for each sentinel, or else only one. */
  constructor(private readonly routes: readonly RedisOptions[]) {}

  get writer(): Redis {
    return this.opened.writer;
  }

  /** Its reads block, so it is a connection of its own. */
  get reader(): Redis {
    return this.opened.reader;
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

  private get opened(): NonNullable<RedisConnections['pair']> {
    if (!this.pair) throw new Error('Connection is closed');
    return this.pair;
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
    // Such as a database that does not exist, after which the client would carry on in another.
    if (refusal) throw refusal;
  }
}
