// What the stock service and its callers share.
import { fileURLToPath } from 'node:url';
import type { Observable } from 'rxjs';

export const STOCK_PROTO: { package: string; protoPath: string } = {
  package: 'stock',
  // From the compiled file, which is in examples/dist/microservices.
  protoPath: fileURLToPath(new URL('../../microservices/stock.proto', import.meta.url)),
};

export interface Item {
  readonly name: string;
}

export interface Level {
  readonly count: number;
  readonly countedBy: string;
}

export interface StockService {
  count(item: Item): Observable<Level>;
}
