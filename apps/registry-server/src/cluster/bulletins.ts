// What features tell the other nodes, beside the registry. It rides on the messages to peers and to Redis, where a
// node that does not know a topic passes over it.
import { Injectable } from '@nestjs/common';
import type { Fields } from '@rookery/protocol';
import { Subject, type Subscription } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import type { BadParts } from './bad-parts.js';

export interface Topic {
  readonly name: string;
  /** A bulletin of another version is passed over. */
  readonly version: number;
  /** How often this node says it again, though nothing has changed. */
  readonly repeatMs: number;
  /** All that this node has to say now, if anything. */
  write(): object | undefined;
  /** Bulletins may be lost, repeated and reordered. Throws a `MalformedBodyError` for one that cannot be read. */
  read(bulletin: Fields): void;
}

/** Each topic's bulletin, by its name. */
export type Issue = Readonly<Record<string, object>>;

@Injectable()
export class Bulletins {
  readonly topics: Topic[] = [];
  /** A topic goes here when what it has to say has changed. */
  readonly news: Subject<Topic> = new Subject();

  /** `undefined` if none of them has anything to say. */
  write(topics: readonly Topic[] = this.topics): Issue | undefined {
    const entries = topics.flatMap((topic): [string, object][] => {
      const bulletin = topic.write();
      return bulletin ? [[topic.name, { version: topic.version, ...bulletin }]] : [];
    });
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  }

  read(issue: Fields, bad: BadParts): void {
    bad.map(this.topics, (topic) => {
      const bulletin = issue.object(topic.name);
      if (bulletin?.int('version') === topic.version) topic.read(bulletin);
    });
  }
}

/** Which topics one destination is due. */
export class BulletinOutbox {
  private readonly sentAt = new Map<Topic, number>();
  private readonly subscription: Subscription;

  constructor(
    private readonly bulletins: Bulletins,
    private readonly clock: Clock,
    onNews: () => void,
  ) {
    this.subscription = bulletins.news.subscribe((topic) => {
      this.sentAt.delete(topic);
      onNews();
    });
  }

  /** Whether a topic has changed, or the destination has yet to get it. */
  get isUrgent(): boolean {
    return this.sentAt.size < this.bulletins.topics.length;
  }

  take(): Issue | undefined {
    const now = this.clock.monotonicMs();
    const due = this.bulletins.topics.filter(
      (topic) => now - (this.sentAt.get(topic) ?? -Infinity) >= topic.repeatMs,
    );
    for (const topic of due) this.sentAt.set(topic, now);
    return this.bulletins.write(due);
  }

  /** For a destination that may have missed some. */
  startOver(): void {
    this.sentAt.clear();
  }

  close(): void {
    this.subscription.unsubscribe();
  }
}
