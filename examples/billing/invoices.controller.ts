import { Controller, Get, Param, Post } from '@nestjs/common';
import { Ledger } from './ledger.js';

@Controller('invoices')
export class InvoicesController {
  constructor(private readonly ledger: Ledger) {}

  @Get(':id')
  find(@Param('id') id: string): { id: string; servedBy: string } {
    return { id, servedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'billing' };
  }

  /** Takes three seconds, so some payments are always under way when a deploy stops this process. */
  @Post(':id/payment')
  async pay(@Param('id') id: string): Promise<{ id: string; servedBy: string }> {
    await this.ledger.recordPayment(id);
    return this.find(id);
  }
}
