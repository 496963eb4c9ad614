import { Controller, Get, InternalServerErrorException, Param, Post } from '@nestjs/common';
import { Ledger } from './ledger.js';

/** The demo's bad version fails every so many calls. */
const FAILS_EVERY = Number(process.env.BILLING_FAILS_EVERY);

@Controller('invoices')
export class InvoicesController {
  private calls = 0;

  constructor(private readonly ledger: Ledger) {}

  @Get(':id')
  find(@Param('id') id: string): { id: string; servedBy: string } {
    if (++this.calls % FAILS_EVERY === 0) {
      console.log('A call fails');
      throw new InternalServerErrorException();
    }
    return { id, servedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'billing' };
  }

  /** Takes three seconds, so some payments are always under way when a deploy stops this process. */
  @Post(':id/payment')
  async pay(@Param('id') id: string): Promise<{ id: string; servedBy: string }> {
    await this.ledger.recordPayment(id);
    return this.find(id);
  }
}
