import { Fields, parseJson } from '@rookery/protocol';
import type { BadPartsLog } from '../bad-parts.js';
import type { Bulletins, StoredTopic } from '../bulletins.js';
import type { Store } from './store.js';

/**
 * Keeps in Redis the bulletins that must outlast the nodes, over one connection. All nodes write the same key, so each
 * merges what is there, and replaces it only if no other node has done so meanwhile.
 */
export class StoredBulletins {
  private running: Promise<void> | undefined;
  private next: Promise<void> | undefined;

  constructor(
    private readonly store: Store,
    private readonly bulletins: Bulletins,
    private readonly badPartsLog: BadPartsLog,
  ) {}

  /** Resolves once each side has all that the other had at this call. Concurrent callers share one round. */
  sync(): Promise<void> {
    if (!this.running) return (this.running = this.syncAll().finally(() => (this.running = undefined)));
    return (this.next ??= this.running.then(() => {
      this.next = undefined;
      return this.sync();
    }));
  }

  /** Takes what Redis has, and writes nothing. */
  async read(): Promise<void> {
    for (const topic of this.bulletins.stored) await this.merge(topic);
  }

  private async syncAll(): Promise<void> {
    for (const topic of this.bulletins.stored) while (!(await this.tryToSync(topic)));
  }

  private async tryToSync(topic: StoredTopic): Promise<boolean> {
    const stored = await this.merge(topic);
    if (topic.isEmpty?.()) return true;
    const fingerprint = topic.fingerprint();
    const replacement =
      fingerprint === stored ? undefined : { fingerprint, text: JSON.stringify(topic.write()) };
    return this.store.keepBulletin(topic.name, stored, replacement);
  }

  /** Resolves with the fingerprint that Redis had. */
  private async merge(topic: StoredTopic): Promise<string> {
    const { fingerprint, text, storedForMs } = await this.store.readBulletin(topic.name, topic.fingerprint());
    if (text !== undefined)
      this.badPartsLog
        .forMessage()
        .attempt(() => topic.read(Fields.of(parseJson(text), topic.name), storedForMs));
    return fingerprint;
  }
}
