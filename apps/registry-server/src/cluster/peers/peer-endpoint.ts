import type { Presence } from '../../presence/presence.js';
import { type Entry, type InstanceKey, keyOf } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import type { Replica } from '../../registry/replica.js';
import { BadParts } from '../bad-parts.js';
import { Bulletins } from '../bulletins.js';
import { type Summary, versionOf } from '../versions.js';
import { Digest } from './digest.js';
import type { PeerRequest, WrittenReply } from './peer-messages.js';

/** Answers another Rookery node. */
export class PeerEndpoint {
  private builtDigest: Digest | undefined;

  /** Whether this node opened without a whole copy, and has not had one since. */
  isPartial = false;
  /** How often it has been greeted, which a peer does when it starts or is back in touch. */
  greetings = 0;

  constructor(
    private readonly registry: Registry,
    private readonly presence: Presence,
    private readonly isOpen: () => boolean,
    readonly bulletins: Bulletins = new Bulletins(),
  ) {}

  /** Built when it is first needed, so that a node without Rookery peers does not pay for it. */
  get digest(): Digest {
    return (this.builtDigest ??= new Digest(this.registry));
  }

  /** With no request, it only says who this node is. */
  answer(request?: PeerRequest, bad: BadParts = new BadParts()): WrittenReply {
    const { registry } = this;
    const {
      replicas: theirs = [],
      renewals = [],
      checksums = [],
      buckets = [],
      holdings = [],
    } = request ?? {};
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

    if (request) registry.hlc.witness(request.clock);
    else this.greetings += 1;
    bad.mapReplicas(theirs, (replica) => registry.replication.merge(replica));
    for (const renewal of renewals) {
      const entry = compare(renewal);
      if (entry) registry.replication.mergeRenewal(entry, renewal[3]);
    }
    bad.attempt(() => request?.presence && this.presence.receive(request.presence));
    if (request?.bulletins) this.bulletins.read(request.bulletins, bad);
    const shared = new Set(holdings.map(compare));
    for (const entry of buckets.length > 0 ? this.digest.entriesIn(buckets) : []) {
      if (!shared.has(entry)) replicas.push(registry.replication.replicaOf(keyOf(entry)));
    }

    return {
      clock: registry.hlc.next(),
      isOpen: this.isOpen(),
      isPartial: this.isPartial,
      uptimeMs: Math.round(registry.leaseClock.now()),
      size: registry.instances.size,
      replicas,
      wanted,
      buckets: checksums.length > 0 ? this.digest.differingFrom(checksums) : [],
      presence: request?.presence && this.presence.report(),
      bulletins: request?.wantsBulletins ? this.bulletins.write() : undefined,
    };
  }
}
