import { hostname } from 'node:os';
import { expect, it } from '@jest/globals';
import { ownAddress } from '@rookery/support';
import { describeInstance } from './describe-instance.js';

const describeOn = (address: string, options = {}) =>
  describeInstance('a', options, {
    socket: { address, port: 80 },
    secure: false,
    rpc: { ports: {} },
    pages: { pathOf: (route) => route },
    httpBeside: () => undefined,
  });

it.each(['::', '0.0.0.0'])("takes an interface's address for an app that listens on %s", (address) => {
  expect(describeOn(address).ipAddress).toBe(ownAddress());
  expect(describeOn(address, { preferredNetworks: ['127.0.0.0/8'] }).ipAddress).toBe('127.0.0.1');
});

it("takes the machine's name if it is told not to prefer the address", () => {
  expect(describeOn('127.0.0.1', { preferIpAddress: false }).host).toBe(hostname());
});

it.each([
  [{ hostName: 'orders:8080' }, 'orders', 'http://orders:8080'],
  [{ hostName: 'orders:8080', port: 81 }, 'orders', 'http://orders:81'],
  [{ hostName: '[::1]:8080' }, '[::1]', 'http://[::1]:8080'],
])('advertises one port for %j', (options, host, uri) => {
  expect(describeOn('127.0.0.1', options)).toMatchObject({ host, uri, healthCheckUrl: `${uri}/health` });
});

it("puts the port in an id that has Spring's placeholder for it", () => {
  expect(describeOn('127.0.0.1', { instanceId: 'a:${server.port}' }).instanceId).toBe('a:80');
});
