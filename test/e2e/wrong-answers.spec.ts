import { describe, expect, it } from '@jest/globals';
import { ready } from '../support/clusters.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

describe('a starting node still copies the registry, though a proxy once', () => {
  it.each([
    ['sends its greeting back to it', 'GET', 'self'],
    ['sends its request for a copy back to it', 'POST', 'self'],
    ['answers its request for a copy with a greeting', 'POST', 'greeting'],
  ])('%s', async (_name, method, fault) => {
    const [peer, port] = [await aRegistry(), await freePort()];
    await peer.wire.register(aRecord('a', '1'));
    const proxy = await aProxy(peer.url);
    let hasErred = false;
    proxy.intercept = (request) => {
      const errs = !hasErred && request.method === method;
      hasErred ||= errs;
      proxy.targetUrl = errs && fault === 'self' ? `http://127.0.0.1:${port}/eureka` : peer.url;
      if (errs && fault === 'greeting') request.method = 'GET';
    };
    const { wire } = await aRegistry({
      'server.port': port,
      'eureka.client.service-url.defaultZone': [proxy.url],
    });
    await ready(wire);
    expect(await wire.instances()).toHaveLength(1);
  });
});
