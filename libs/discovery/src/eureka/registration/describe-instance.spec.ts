import { hostname } from 'node:os';
import { expect, it } from '@jest/globals';
import { ownAddress } from '@rookery/support';
import { describeInstance } from './describe-instance.js';

const describeOn = (address: string, options = {}) =>
  describeInstance({
    appName: 'a',
    port: 80,
    dataCenter: undefined,
    options,
    listener: { socket: { address, port: 80 }, secure: false, pathOf: (route) => route },
  });

it.each(['::', '0.0.0.0'])("takes an interface's address for an app that listens on %s", (address) => {
  expect(describeOn(address).ipAddr).toBe(ownAddress());
  expect(describeOn(address, { preferredNetworks: ['127.0.0.0/8'] }).ipAddr).toBe('127.0.0.1');
});

it("takes the machine's name if it is told not to prefer the address", () => {
  expect(describeOn('127.0.0.1', { preferIpAddress: false }).hostName).toBe(hostname());
});
