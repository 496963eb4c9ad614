import { Controller } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import type { Item, Level } from '../stock-contract.js';

const SHELVES = new Map([
  ['tea', 12],
  ['coffee', 3],
]);

@Controller()
export class StockController {
  @GrpcMethod('Stock')
  count({ name }: Item): Level {
    return { count: SHELVES.get(name) ?? 0, countedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'stock' };
  }
}
