import { expect, it } from '@jest/globals';
import { serveRookery } from '../support/processes.js';
import { startSpringClient } from './support/clients.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

it.each(['default', 'jersey'] as const)(
  "a Spring app's own cancel on the %s transport is not audited, though its credential has every role",
  async (transport) => {
    const server = await serveRookery([
      '--server.address=127.0.0.1',
      '--spring.security.user.password=secret',
    ]);
    const spring = await startSpringClient(server.url.replace('//', '//user:secret@'), 'shop', {}, transport);
    await server.printed(/"SHOP" .* registered/);
    await spring.stop();
    await server.stop();
    expect(server.output).toMatch(/"SHOP" .* cancelled/);
    expect(server.output).not.toContain('Audit:');
  },
  BUILD_TIMEOUT_MS,
);
