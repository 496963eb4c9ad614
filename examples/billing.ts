// A provider. It registers as "billing" once it listens, and leaves the registry when it stops.
import { Controller, Get, Module, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryModule } from 'nestjs-rookery';

@Controller('invoices')
class InvoicesController {
  @Get(':id')
  find(@Param('id') id: string): { id: string; servedBy: string } {
    return { id, servedBy: process.env.EUREKA_INSTANCE_INSTANCEID ?? 'billing' };
  }
}

@Module({
  imports: [DiscoveryModule.forRoot({ instance: { appName: 'billing' } })],
  controllers: [InvoicesController],
})
class BillingModule {}

const app = await NestFactory.create(BillingModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
