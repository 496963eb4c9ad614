import { join } from 'node:path';
import { ROOT } from './processes.js';

export const STOCK_PROTO: { package: string; protoPath: string } = {
  package: 'stock',
  protoPath: join(ROOT, 'examples/microservices/stock.proto'),
};
