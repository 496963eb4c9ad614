import type { Observable } from 'rxjs';
import { recordBytes } from '../../common/record-bytes.js';
import type { ListingChange } from '../../registry/change.js';
import { hasLeft } from '../delta-log.js';

const BASE_BYTES = 64 * 2 ** 20;
/** Room for every instance in a few uncompressed listings, or a large registry's would be built for each reader. */
const COPIES = 4;

/** How much a tier of the cache may hold. It follows the size of what is listed. */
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
