import { describe, expect, it } from '@jest/globals';
import { followBilling } from '../support/billing.js';
import { aStreamProxy, buffering } from '../support/buffering-proxy.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { BOTH_WAYS } from './support/builds.js';
import { aDocument, register, startNode } from './support/nodes.js';
import { startApp } from './support/services.js';

describe.each(BOTH_WAYS)('a client of $first.name on a server of $second.name', ({ first, second }) => {
  it('is never DOWN behind a proxy that buffers its stream', async () => {
    const node = await startNode(second);
    await register(node.wire, aDocument('billing', 'other'));
    // It shows the node that the proxy is up.
    await watchStream(node.url, '', { via: '1.1 test' });
    const proxy = await aStreamProxy(node.url, buffering);
    const stop = followBilling(node.wire);
    await startApp(first, {
      serviceUrls: [proxy.url],
      requestTimeoutMs: 500,
      fetchIntervalMs: 4000,
      instance: { appName: 'billing' },
    });

    // Past the first, quick retries, and through a whole interval between polls.
    await eventually(() => expect(proxy.streams.length).toBeGreaterThan(4), 40_000);
    const states = await stop();
    expect(states.at(-1)).toMatch(/^\d+ UP,\d+ UP$/);
    expect(states.join()).not.toContain('DOWN');
  });
});
