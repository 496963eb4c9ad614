import { Controller } from '@nestjs/common';
import { MessagePattern, RpcException } from '@nestjs/microservices';

export interface Price {
  readonly cents: number;
  readonly pricedBy: string;
}

const CENTS = new Map([
  ['tea', 350],
  ['coffee', 420],
]);

@Controller()
export class PricesController {
  @MessagePattern('price')
  price(name: string): Price {
    const cents = CENTS.get(name);
    if (cents === undefined) throw new RpcException('No such item');
    return { cents, pricedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'prices' };
  }
}
