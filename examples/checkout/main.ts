// A caller. It calls "billing" by name fifty times a second, and reports each second who answered.
// It also reports each copy that discovery stops offering.
import { NestFactory } from '@nestjs/core';
import { CheckoutModule } from './checkout.module.js';

const app = await NestFactory.create(CheckoutModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
