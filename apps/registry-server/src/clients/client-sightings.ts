import { Injectable } from '@nestjs/common';
import { OBEYS_HEADER, OPERATOR_HEADER, withoutLanes } from '@rookery/protocol';
import { copyOf } from '@rookery/support';
import type { Call } from '../http/call.js';
import { Clock } from '../registry/clock.js';
import { senderOf, shortened, type Sighting } from './sighting.js';

/** Clients poll and renew twice a minute by default, and may keep what DNS told them for longer. */
const KEEP_MS = 5 * 60_000;
/** Each act has room of its own, so that a flood of one pushes out no other. */
const MAX_OF_ACT = 2000;
const LONGEST_KEY = 1000;

export interface AgedSighting extends Sighting {
  readonly agoMs: number;
}

interface Kept {
  readonly sighting: Sighting;
  seenAt: number;
  /** A sighting is current for as long as one of its streams is open. */
  streams: number;
}

type Book = Record<Sighting['act'], Map<string, Kept>>;

/**
 * Remembers the clients that have lately used the registry without saying that they obey traffic rules. The busiest
 * routes call this, so a client that is known already costs one lookup.
 */
@Injectable()
export class ClientSightings {
  private readonly own = emptyBook();
  private readonly heard = emptyBook();

  constructor(private readonly clock: Clock) {}

  get here(): AgedSighting[] {
    return this.listOf(this.own);
  }

  get elsewhere(): AgedSighting[] {
    return this.listOf(this.heard);
  }

  /** Some sightings may have found no room. */
  get isFull(): boolean {
    return [this.own, this.heard].some((book) => Object.values(book).some(({ size }) => size >= MAX_OF_ACT));
  }

  noteRenewal(call: Call): void {
    const { app } = call.params;
    if (isExempt(call) || this.refresh('renew', app)) return;
    this.add(app, { act: 'renew', app: app.toLowerCase(), ...senderOf(call) });
  }

  /** Without `service`, the client has fetched the whole registry. */
  noteFetch(call: Call, service: string | undefined): void {
    if (isExempt(call)) return;
    const key = `${service ?? ''}\n${call.principal.name ?? ''}\n${call.request.headers['user-agent']?.slice(0, 60)}`;
    if (!this.refresh('fetch', key))
      this.add(key, { act: 'fetch', service: service?.toLowerCase(), ...senderOf(call) });
  }

  /** A query mostly comes from a resolver, so its address would name nobody. */
  noteDnsAnswer(service: string): void {
    if (!this.refresh('dns', service)) this.add(service, { act: 'dns', service });
  }

  noteStream(call: Call, services: readonly string[], ownApp: string | undefined): void {
    if (isExempt(call)) return;
    const [sender, app] = [senderOf(call), ownApp?.toLowerCase()];
    const open = services.flatMap((service) => {
      const key = JSON.stringify([service, app, sender.client, sender.credential]);
      return this.refresh('watch', key) ?? this.add(key, { act: 'watch', service, app, ...sender }) ?? [];
    });
    for (const kept of open) kept.streams += 1;
    call.response.once('close', () => {
      for (const kept of open) [kept.streams, kept.seenAt] = [kept.streams - 1, this.clock.monotonicMs()];
    });
  }

  /** Takes what another node has seen. */
  hear(sighting: Sighting, agoMs: number): void {
    const { act, service, app, client, credential } = sighting;
    const [book, key] = [this.heard[act], JSON.stringify([service, app, client, credential])];
    const seenAt = Math.max(this.clock.monotonicMs() - agoMs, book.get(key)?.seenAt ?? -Infinity);
    if (book.has(key) || hasRoom(book, key)) book.set(key, { sighting, seenAt, streams: 0 });
  }

  prune(): void {
    for (const book of [...Object.values(this.own), ...Object.values(this.heard)])
      for (const [key, kept] of book) if (this.agoMsOf(kept) > KEEP_MS) book.delete(key);
  }

  private refresh(act: Sighting['act'], key: string): Kept | undefined {
    const kept = this.own[act].get(key);
    if (kept) kept.seenAt = this.clock.monotonicMs();
    return kept;
  }

  private add(key: string, seen: Sighting): Kept | undefined {
    const book = this.own[seen.act];
    if (!hasRoom(book, key)) return undefined;
    const sighting = {
      ...seen,
      service: shortened(seen.service),
      app: shortened(seen.app && withoutLanes(seen.app)),
    };
    const kept = { sighting, seenAt: this.clock.monotonicMs(), streams: 0 };
    book.set(copyOf(key), kept);
    return kept;
  }

  private listOf(book: Book): AgedSighting[] {
    return Object.values(book).flatMap((ofAct) =>
      Array.from(ofAct.values(), (kept) => ({ ...kept.sighting, agoMs: this.agoMsOf(kept) })),
    );
  }

  private agoMsOf({ seenAt, streams }: Kept): number {
    return streams > 0 ? 0 : Math.round(this.clock.monotonicMs() - seenAt);
  }
}

/** The command line and the dashboard call no service. */
function isExempt({ request: { headers } }: Call): boolean {
  return headers[OBEYS_HEADER] !== undefined || headers[OPERATOR_HEADER] !== undefined;
}

function hasRoom(book: ReadonlyMap<string, Kept>, key: string): boolean {
  return book.size < MAX_OF_ACT && key.length <= LONGEST_KEY;
}

function emptyBook(): Book {
  return { watch: new Map(), fetch: new Map(), dns: new Map(), renew: new Map() };
}
