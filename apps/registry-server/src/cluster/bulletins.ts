// The one channel by which features talk to other nodes. Bulletins travel in the messages to peers and to Redis, and a
// node ignores a topic that it does not know.
import { Injectable } from '@nestjs/common';
import type { Fields } from '@rookery/protocol';
import { type Observable, Subject, type Subscription } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import type { BadParts } from './bad-parts.js';

/** The field of a message that has the bulletins of all topics but the standalone ones, each under its topic's name. */
export const SHARED_FIELD = 'bulletins';

/** A bulletin is a node's whole state on one topic. It is repeated, so one that is lost needs no repair. */
export interface Topic {
  readonly name: string;
  /** A bulletin of another version is ignored. */
  readonly version: number;
  /** Emits when this node's bulletin has changed, which sends it at once. */
  readonly changes: Observable<unknown>;
  /** How often a bulletin that has not changed is sent again. */
  readonly repeatMs: number;
  /**
   * The bulletin has a field of its own in a message, named after the topic. It goes to a peer in a request of its
   * own, so no other topic delays it, and the peer replies with its own bulletin.
   */
  readonly isStandalone?: boolean;
  /** An empty bulletin is sent once, to replace the last one, and is not repeated. */
  isEmpty?(): boolean;
  /** A topic with a fingerprint is also stored in Redis. Two bulletins that say the same have the same fingerprint. */
  fingerprint?(): string;
  write(): object;
  /**
   * Bulletins may be lost, repeated and reordered. Throws a `MalformedBodyError` for one that cannot be read.
   * `storedForMs` is given for one that has lain in Redis, by Redis's clock.
   */
  read(bulletin: Fields, storedForMs?: number): void;
}

export type StoredTopic = Topic & Required<Pick<Topic, 'fingerprint'>>;

/** The fields that carry bulletins, to be spread into a message. */
export type BulletinFields = Readonly<Record<string, object>>;
/** A message as it was read. Its bulletins are left in `fields`, for their topics to read. */
export type Received<Message> = Message & { readonly fields: Fields };

@Injectable()
export class Bulletins {
  readonly topics: Topic[] = [];
  /** The topics, by the field of a message that carries them. */
  readonly byField: Map<string, readonly Topic[]> = new Map();
  readonly changes: Subject<Topic> = new Subject();

  /** Whether this node sends its bulletins anywhere. */
  get hasDestinations(): boolean {
    return this.changes.observed;
  }

  get stored(): StoredTopic[] {
    return this.topics.filter((topic): topic is StoredTopic => topic.fingerprint !== undefined);
  }

  add(topic: Topic): void {
    const field = topic.isStandalone ? topic.name : SHARED_FIELD;
    this.topics.push(topic);
    this.byField.set(field, [...(this.byField.get(field) ?? []), topic]);
    topic.changes.subscribe(() => this.changes.next(topic));
  }

  /** Hands each bulletin in the message to its topic, and returns the topics that had one. */
  read(message: Fields, bad: BadParts): Topic[] {
    return this.topics.filter((topic) =>
      bad.attempt(() => {
        const bulletin = (topic.isStandalone ? message : message.object(SHARED_FIELD))?.object(topic.name);
        if (bulletin?.int('version') !== topic.version) return false;
        topic.read(bulletin);
        return true;
      }),
    );
  }

  /** Answers a peer's request, which had bulletins on the topics in `received` and may ask for the shared ones. */
  replyTo(received: readonly Topic[], wantsShared: boolean): BulletinFields {
    const isWanted = (topic: Topic): boolean =>
      topic.isStandalone ? received.includes(topic) : wantsShared && !topic.isEmpty?.();
    return write(this.topics.filter(isWanted));
  }
}

/** Tracks which bulletins are due to be sent to one destination: a peer, or Redis. */
export class BulletinOutbox {
  private readonly changed = new Set<Topic>();
  private readonly sentAt = new Map<Topic, number>();
  private readonly subscription: Subscription;

  constructor(
    bulletins: Bulletins,
    private readonly clock: Clock,
    onChange: () => void,
  ) {
    this.subscription = bulletins.changes.subscribe((topic) => {
      this.changed.add(topic);
      onChange();
    });
  }

  isAnyDue(topics: readonly Topic[]): boolean {
    return topics.some((topic) => this.isDue(topic));
  }

  takeDue(topics: readonly Topic[]): BulletinFields {
    const due = topics.filter((topic) => this.isDue(topic));
    for (const topic of due) {
      this.changed.delete(topic);
      this.sentAt.set(topic, this.clock.monotonicMs());
    }
    return write(due);
  }

  /** Brings every repeat forward, for a destination that may have missed some bulletins. */
  resendAll(): void {
    this.sentAt.clear();
  }

  close(): void {
    this.subscription.unsubscribe();
  }

  private isDue(topic: Topic): boolean {
    const sinceSentMs = this.clock.monotonicMs() - (this.sentAt.get(topic) ?? -Infinity);
    return this.changed.has(topic) || (sinceSentMs >= topic.repeatMs && !topic.isEmpty?.());
  }
}

function write(topics: readonly Topic[]): BulletinFields {
  const standalone: Record<string, object> = {};
  const shared: Record<string, object> = {};
  for (const topic of topics)
    (topic.isStandalone ? standalone : shared)[topic.name] = { version: topic.version, ...topic.write() };
  return Object.keys(shared).length > 0 ? { ...standalone, [SHARED_FIELD]: shared } : standalone;
}
