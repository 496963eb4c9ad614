// An HTTP gateway in front of both microservices.
import { NestFactory } from '@nestjs/core';
import { GatewayModule } from './gateway.module.js';

const app = await NestFactory.create(GatewayModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
