// One Nest app on Express that forwards /api/billing, through Rookery or through http-proxy-middleware.
import { Agent } from 'node:http';
import { parseArgs } from 'node:util';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { DiscoveryModule } from 'nestjs-rookery';
import { ServiceProxyModule } from 'nestjs-rookery/proxy';

const { values } = parseArgs({ strict: false });
const isRookery = values['proxy'] === 'rookery';

@Module({
  imports: isRookery
    ? [
        DiscoveryModule.forRoot({
          serviceUrls: [String(values['registry'])],
          instance: { appName: 'gateway' },
        }),
        ServiceProxyModule.forRoot({ routes: [{ path: '/api/billing', service: 'billing' }] }),
      ]
    : [],
})
class GatewayModule {}

const app = await NestFactory.create(GatewayModule, { logger: ['error'] });
if (!isRookery) {
  // Without an agent it would open a connection for each request.
  const agent = new Agent({ keepAlive: true });
  app.use(
    '/api/billing',
    createProxyMiddleware({ target: String(values['target']), agent, xfwd: true, changeOrigin: true }),
  );
}
await app.listen(Number(values['server.port']), '127.0.0.1');
