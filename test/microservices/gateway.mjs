// A gateway to "billing" at /api, on the PLATFORM express or fastify. With TRACED it has the real OpenTelemetry SDK.
import { createRequire } from 'node:module';

const { REGISTRY, PLATFORM, TRACED } = process.env;
if (TRACED) {
  const require = createRequire(import.meta.url);
  new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
  for (const name of ['Undici', 'Http'])
    new (require(`@opentelemetry/instrumentation-${name.toLowerCase()}`)[
      `${name}Instrumentation`
    ])().enable();
  // The instrumentation patches the module when it is required, which an `import` would pass by.
  require('http');
}

const { common, DiscoveryModule, load, NestFactory } = await import('./nest.mjs');
const { ServiceProxyModule } = await load('nestjs-rookery/proxy');
const { DiscoveryTelemetryModule } = await load('nestjs-rookery/opentelemetry');
const { ExpressAdapter, FastifyAdapter } = await load(`@nestjs/platform-${PLATFORM}`);

class AppModule {}
common.Module({
  imports: [
    DiscoveryModule.forRoot({
      serviceUrls: [REGISTRY],
      instance: { appName: 'gateway' },
      drainMs: 0,
      shutdownGraceMs: 600_000,
    }),
    ServiceProxyModule.forRoot({ routes: [{ path: '/api', service: 'billing' }] }),
    ...(TRACED ? [DiscoveryTelemetryModule] : []),
  ],
})(AppModule);

const app = await NestFactory.create(AppModule, new (ExpressAdapter ?? FastifyAdapter)(), {
  logger: ['warn'],
});
await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.log(`started at ${await app.getUrl()}`);
