import { Controller, Get, Param } from '@nestjs/common';

@Controller('invoices')
export class InvoicesController {
  @Get(':id')
  find(@Param('id') id: string): { id: string; servedBy: string } {
    return { id, servedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'billing' };
  }
}
