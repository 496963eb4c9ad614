// A provider. It registers as "billing" once it listens, and leaves the registry when it stops.
import { NestFactory } from '@nestjs/core';
import { BillingModule } from './billing.module.js';

const app = await NestFactory.create(BillingModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
