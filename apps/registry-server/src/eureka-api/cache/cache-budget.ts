import type { Observable } from 'rxjs';
import { recordBytes } from '../../common/record-bytes.js';
import type { ListingChange } from '../../registry/change.js';
import { hasLeft } from '../delta-log.js';

const BASE_BYTES = 64 * 2 ** 20;
/** The budget has room for this many uncompressed copies, or a large listing would be rebuilt for each reader. */
const COPIES = 4;

/** How many bytes a tier of the cache may hold. The budget grows and shrinks with the listed records. */
export class CacheBudget {
  private listedBytes = 0;

  constructor(changes: Observable<ListingChange>) {
    changes.subscribe(({ entry, previous }) => {
      if (previous && !hasLeft(previous)) this.listedBytes -= recordBytes(previous.record);
      if (!hasLeft(entry)) this.listedBytes += recordBytes(entry.record);
    });
  }

  get bytes(): number {
    return BASE_BYTES + COPIES * this.listedBytes;
  }
}
