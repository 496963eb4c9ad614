import { expect, it } from '@jest/globals';
import { load } from '../../../../test/support/settings.js';

const WAIT = '--eureka.server.wait-time-in-ms-when-sync-empty';
const COUNT = '--eureka.instance.registry.default-open-for-traffic-count';
const OLDER_COUNT = '--eureka.server.defaultOpenForTrafficCount';

it.each([
  [[`${WAIT}=300000`], 0],
  [[`${WAIT}=8000`, `${COUNT}=0`], 8000],
  [[`${WAIT}=8000`, `${OLDER_COUNT}=0`], 8000],
  [[`${WAIT}=8000`, `${OLDER_COUNT}=1`], 0],
  [[`${WAIT}=8000`, `${OLDER_COUNT}=0`, `${COUNT}=1`], 0],
  [[`${WAIT}=0`, `${COUNT}=0`], 0],
  [[`${OLDER_COUNT}=0`], 300_000],
  [['--rookery.wait-when-empty-ms=5'], 5],
  [['--rookery.wait-when-empty-ms=0', `${COUNT}=0`], 0],
])('with %j an empty node waits %d ms', async (args, ms) => {
  expect((await load({}, args)).settings['rookery.wait-when-empty-ms']).toBe(ms);
});

it('takes the count from a variable, and says that the wait came from there', async () => {
  const { origins, warnings } = await load({}, [], { EUREKA_SERVER_DEFAULTOPENFORTRAFFICCOUNT: '0' });
  expect([origins.get('rookery.wait-when-empty-ms'), warnings]).toEqual(['the environment', []]);
});

it('names a spelling of the count that Spring passes over too', async () => {
  const { settings, warnings } = await load({}, ['--eureka.server.default-open-for-traffic-count=0']);
  expect(settings['rookery.wait-when-empty-ms']).toBe(0);
  expect(warnings).toEqual([expect.stringMatching(/no effect/)]);
});
