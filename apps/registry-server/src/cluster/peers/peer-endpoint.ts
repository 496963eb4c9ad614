import { Injectable } from '@nestjs/common';
import { LocalCopy } from '../../node/local-copy.js';
import { type Entry, type InstanceKey, keyOf } from '../../registry/entry.js';
import { Registry } from '../../registry/registry.js';
import type { Replica } from '../../registry/replica.js';
import type { BadParts } from '../bad-parts.js';
import { Bulletins } from '../bulletins.js';
import { type Summary, versionOf } from '../versions.js';
import { Digest } from './digest.js';
import { type PeerReply, readRequest } from './peer-messages.js';

/** Answers the requests of other Rookery nodes. */
@Injectable()
export class PeerEndpoint {
  private builtDigest: Digest | undefined;

  /** How often this node has been greeted. A peer greets it when the peer starts or is back in touch. */
  greetings = 0;

  constructor(
    private readonly registry: Registry,
    private readonly bulletins: Bulletins,
    private readonly copy: LocalCopy,
  ) {}

  /** The digest is built when it is first needed, so that a node without Rookery peers does not pay for it. */
  get digest(): Digest {
    return (this.builtDigest ??= new Digest(this.registry));
  }

  /** The answer to a greeting only says who this node is, and what state it is in. */
  greet(): PeerReply {
    this.greetings += 1;
    return this.reply([], [], []);
  }

  answer(document: unknown, bad: BadParts): PeerReply {
    const { registry, bulletins } = this;
    const request = readRequest(document, bad);
    const replicas: Replica[] = [];
    const wanted: InstanceKey[] = [];
    const compare = ([app, id, version]: Summary): Entry | undefined => {
      const entry = registry.instances.get(app, id);
      if (entry && versionOf(entry) === version) return entry;
      const ours = registry.replication.replicaOf({ app, id });
      if (ours.registration ?? ours.cancelledAt) replicas.push(ours);
      wanted.push({ app, id });
      return entry;
    };

    registry.hlc.witness(request.clock);
    bad.mapReplicas(request.replicas, (replica) => registry.replication.merge(replica));
    for (const renewal of request.renewals) {
      const entry = compare(renewal);
      if (entry) registry.replication.mergeRenewal(entry, renewal[3]);
    }
    const received = bulletins.read(request.fields, bad);
    const shared = new Set(request.holdings.map(compare));
    for (const entry of request.buckets.length > 0 ? this.digest.entriesIn(request.buckets) : []) {
      if (!shared.has(entry)) replicas.push(registry.replication.replicaOf(keyOf(entry)));
    }
    const buckets = request.checksums.length > 0 ? this.digest.differingFrom(request.checksums) : [];
    return {
      ...this.reply(replicas, wanted, buckets),
      ...bulletins.replyTo(received, request.wantsBulletins),
    };
  }

  private reply(replicas: Replica[], wanted: InstanceKey[], buckets: number[]): PeerReply {
    const { hlc, leaseClock, instances } = this.registry;
    return {
      clock: hlc.next(),
      isOpen: this.copy.isServed,
      isPartial: this.copy.isSyncOverdue,
      uptimeMs: Math.round(leaseClock.now()),
      size: instances.size,
      replicas,
      wanted,
      buckets,
    };
  }
}
