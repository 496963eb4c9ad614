import { Injectable } from '@nestjs/common';

/** How many listings were ready, and how many had to be built in part or whole. */
@Injectable()
export class CacheReads {
  readonly counts = { hit: 0, miss: 0 };
}
