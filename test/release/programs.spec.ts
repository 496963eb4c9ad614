import { beforeAll, describe, expect, it } from '@jest/globals';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { releasesWith } from './support/features.js';
import { expectToKeep, valuesOf } from './support/fields.js';
import { aDocument } from './support/nodes.js';
import { remembered } from './support/remembered.js';

// The releases run it too, which shows that it asks only for what they offered.
describe.each([...RELEASES, TODAY])('a program that calls services, on $name', (build) => {
  let report: any;
  beforeAll(async () => {
    report = await build.runProgram('call-services.js');
  });

  it('balances as its options say', () => {
    expect(report.balancing).toEqual({
      turns: 'a,b',
      hashed: expect.stringMatching(/^[ab]$/),
      weighted: 'b',
      own: 'a',
      canary: 'b',
      near: 'b',
      touchy: 'a',
      byCall: 'b',
    });
  });

  it('fetches by name, with its retries and timeouts', () => {
    expect(report.fetch).toEqual({
      isResponse: true,
      echo: { method: 'POST', url: '/invoices?a=1', body: 'text' },
      missing: { isNoInstanceError: true, serviceId: 'absent' },
      attempts: { get: 2, post: 1 },
      firstToTimeOut: 'call',
      timeout: 'TimeoutError',
      hasTimedOutByOption: true,
    });
  });

  it("gets a web stream from axios, and the client's error as the cause of axios's", () => {
    expect(report.axios).toEqual({
      echo: { method: 'POST', url: '/invoices?b=2', body: '{"a":1}', note: 'configured' },
      stream: { isWebStream: true, url: '/stream' },
      missing: { isAxiosError: true, isCausedByNoInstance: true },
      codes: ['ERR_NETWORK', 'ETIMEDOUT'],
      refusal: 503,
    });
  });
});

const PROGRAMS = {
  'embed-registry.js': RELEASES,
  'test-an-app.js': RELEASES,
  'call-by-rules.js': releasesWith('axios'),
  'write-a-provider.js': releasesWith('providers'),
};

const factsOf = remembered(async (build: Build, program: string) =>
  valuesOf(await build.runProgram(program, { instance: aDocument('orders', 'one') })),
);

describe.each(Object.entries(PROGRAMS))('%s', (program, releases) => {
  it.each(releases)('sees today what it saw on $name', async (release) => {
    expectToKeep(await factsOf(release, program), await factsOf(TODAY, program));
  });
});
