import type { Socket } from 'node:net';
import { Injectable } from '@nestjs/common';
import { type Observable, Subject } from 'rxjs';
import { type InstanceKey, keyText } from '../registry/entry.js';

/** A connection that carries more instances is a proxy's or a gateway's, and its closing says nothing about them. */
const MAX_INSTANCES = 8;

/** Announces when a connection closes over which an instance registered or renewed. It is idle without a subscriber. */
@Injectable()
export class HeartbeatConnections {
  private readonly carried = new WeakMap<Socket, Map<string, InstanceKey>>();
  private readonly feed = new Subject<InstanceKey>();

  readonly closed: Observable<InstanceKey> = this.feed.asObservable();

  note(socket: Socket, key: InstanceKey): void {
    if (!this.feed.observed) return;
    const keys = this.carried.get(socket) ?? this.follow(socket);
    if (keys.size <= MAX_INSTANCES) keys.set(keyText(key), key);
  }

  private follow(socket: Socket): Map<string, InstanceKey> {
    const keys = new Map<string, InstanceKey>();
    this.carried.set(socket, keys);
    socket.once('close', () => {
      if (keys.size <= MAX_INSTANCES) for (const key of keys.values()) this.feed.next(key);
    });
    return keys;
  }
}
