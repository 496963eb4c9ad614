import { isIPv6 } from 'node:net';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { quote, withoutIpv4Mapping } from '@rookery/support';
import { Log } from '../logging/log.js';
import { Timers } from '../node/timers.js';

const PERIOD_MS = 60_000;
const MAX_SOURCES = 50;
const MAX_LINES_OF_SOURCE = 10;
const MAX_NAME_LENGTH = 100;

export interface Refusal {
  readonly status: 401 | 403 | 503;
  /** The reason may name a configured user or a verified subject, but must have no text that the caller chose. */
  readonly reason: string;
  /** The app or VIP that the request was about, if any. */
  readonly service?: string;
  readonly isAsPeer?: boolean;
}

interface Source {
  readonly reasons: Set<string>;
  leftOut: number;
}

/**
 * Logs refused requests at a bounded rate. In each period a source gets one line for each reason, so a client that
 * keeps failing hides neither other addresses nor other users behind its proxy. The rest are counted.
 */
@Injectable()
export class RefusalLog implements OnApplicationShutdown {
  private readonly sources = new Map<string, Source>();
  private fromFurtherSources = 0;

  constructor(
    private readonly log: Log,
    timers: Timers,
  ) {
    timers.every('refusals', PERIOD_MS, () => this.endPeriod());
  }

  note(remoteAddress: string | undefined, { status, reason, service, isAsPeer }: Refusal): void {
    const address = withoutIpv4Mapping(remoteAddress ?? 'an unknown address');
    const source = this.sourceNamed(networkOf(address));
    if (!source) this.fromFurtherSources += 1;
    else if (source.reasons.has(reason) || source.reasons.size >= MAX_LINES_OF_SOURCE) source.leftOut += 1;
    else {
      source.reasons.add(reason);
      const about = service ? ` about ${quote(service.slice(0, MAX_NAME_LENGTH))}` : '';
      this.log.warn(
        `Refused a request from ${address}${isAsPeer ? ' as a peer' : about} with ${status}: ${reason}`,
      );
    }
  }

  onApplicationShutdown(): void {
    this.endPeriod();
  }

  private sourceNamed(name: string): Source | undefined {
    if (!this.sources.has(name) && this.sources.size < MAX_SOURCES)
      this.sources.set(name, { reasons: new Set(), leftOut: 0 });
    return this.sources.get(name);
  }

  private endPeriod(): void {
    for (const [name, { leftOut }] of this.sources) this.logLeftOut(leftOut, name);
    this.logLeftOut(this.fromFurtherSources, 'other addresses');
    this.sources.clear();
    this.fromFurtherSources = 0;
  }

  private logLeftOut(count: number, from: string): void {
    if (count === 1) this.log.warn(`Refused 1 more request from ${from}, which was not logged`);
    else if (count > 1) this.log.warn(`Refused ${count} more requests from ${from}, which were not logged`);
  }
}

/** One IPv6 host may use any address of its /64, so that counts as one source. */
function networkOf(address: string): string {
  if (!isIPv6(address) || address === '::1') return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const zeros = Array.from({ length: 8 - head.length - tail.length }, () => '0');
  return `${[...head, ...zeros, ...tail].slice(0, 4).join(':')}::/64`;
}
