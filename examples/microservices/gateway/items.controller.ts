import { Controller, Get, Inject, Param } from '@nestjs/common';
import { type ClientGrpc, ClientProxy } from '@nestjs/microservices';
import { forkJoin, type Observable } from 'rxjs';
import type { Price } from '../prices/prices.controller.js';
import type { Level, StockService } from '../stock-contract.js';

/** Nothing here knows of discovery. */
@Controller('items')
export class ItemsController {
  private readonly stock: StockService;

  constructor(
    @Inject('PRICES') private readonly prices: ClientProxy,
    @Inject('STOCK') stock: ClientGrpc,
  ) {
    this.stock = stock.getService<StockService>('Stock');
  }

  @Get(':name')
  find(@Param('name') name: string): Observable<{ price: Price; stock: Level }> {
    return forkJoin({ price: this.prices.send<Price>('price', name), stock: this.stock.count({ name }) });
  }
}
