import { type ConnectionOptions, ServerTransport, ServiceUrl } from '@rookery/protocol';
import { relaxed } from '@rookery/support';

export interface ZonedUrl {
  readonly url: string;
  readonly zone?: string;
}

/** The registry's nodes, with those in this app's zone first, and then those that have no zone. */
export class ServerList {
  /** Each node keeps a random rank, so that clients spread over the nodes and each client stays with its choice. */
  private known = new Map<string, { readonly transport: ServerTransport; readonly rank: number }>();

  constructor(
    private readonly ownZone: string | undefined,
    private readonly connection: ConnectionOptions,
  ) {}

  inOrder(urls: readonly ZonedUrl[]): ServerTransport[] {
    const create = ({ url, zone }: ZonedUrl): { transport: ServerTransport; rank: number } => ({
      transport: new ServerTransport(new ServiceUrl(url), this.connection),
      rank: this.distanceTo(zone) + Math.random(),
    });
    // A node that several zones list counts as being in the nearest.
    const farthestFirst = urls.toSorted(
      (left, right) => this.distanceTo(right.zone) - this.distanceTo(left.zone),
    );
    this.known = new Map(
      farthestFirst.map((zoned) => [zoned.url, this.known.get(zoned.url) ?? create(zoned)]),
    );
    return [...this.known.values()]
      .sort((left, right) => left.rank - right.rank)
      .map(({ transport }) => transport);
  }

  /** Zone names are compared loosely, because a name from an environment variable has lost its dashes. */
  private distanceTo(zone: string | undefined): number {
    if (zone === undefined) return 1;
    return this.ownZone !== undefined && relaxed(zone) === relaxed(this.ownZone) ? 0 : 2;
  }
}
