import { Injectable } from '@nestjs/common';
import { quote } from '@rookery/support';
import { refuseIf } from '../options/schema.js';
import type { ProxyRoute } from './proxy-options.js';
import { isWithin, segmentsOf } from './request-path.js';

/** A route leaves a longer one's requests to that route's guards, but knows only the routes that were listed with it. */
@Injectable()
export class ClaimedPaths {
  private readonly claimed: { readonly path: string; readonly segments: readonly string[] }[] = [];

  /** Takes the routes of one call of `forRoot`. */
  claim(routes: readonly ProxyRoute[]): void {
    const added = routes.map(({ path }) => ({ path, segments: segmentsOf(path) }));
    for (const one of added)
      for (const other of this.claimed)
        refuseIf(
          isWithin(one.segments, other.segments) || isWithin(other.segments, one.segments),
          `routes has ${quote(other.path)} and ${quote(one.path)}, which overlap, and so must be in the same call of ServiceProxyModule.forRoot`,
        );
    this.claimed.push(...added);
  }
}
