// An app for a pod. All that is particular to the cluster comes from the environment, which billing.yml sets.
import { NestFactory } from '@nestjs/core';
import { BillingModule } from './billing.module.js';

const app = await NestFactory.create(BillingModule);
app.enableShutdownHooks();
await app.listen(3000, process.env.HOST ?? '127.0.0.1');
