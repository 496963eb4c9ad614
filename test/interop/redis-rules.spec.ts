import { expect, it } from '@jest/globals';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { aSteeredCaller, setRule, splitAt } from '../support/steering.js';
import { Wire } from '../support/wire.js';
import { keyOf, type Redis, register } from './support/redis-nodes.js';
import { startRedis } from './support/redis.js';

const DRAIN = 'ext/v1/drains?service=a';
/** The commands that the manual says a node needs. */
const ALLOWED =
  '+info +select +multi +exec +get +set +expire +xadd +xread +xrevrange +hget +hset +hsetnx +hdel +hscan +zadd +zscan +zremrangebyscore +zremrangebyrank +eval';

async function withNoDisk(url: Redis['url']) {
  const node = await serveRookery([`--rookery.redis.url=${url}`, '--rookery.data-dir=none']);
  const wire = new Wire(node.url);
  await ready(wire);
  return { wire, kill: () => node.stop('SIGKILL') };
}

const drainsAt = async (wire: Wire) => (await wire.json('ext/v1/drains')).drains;

it('a node with no disk gets a drain and its end back from Redis after kill -9, also once Redis was flushed', async () => {
  const redis = await startRedis();
  await redis.cli('acl', 'setuser', 'rookery', 'on', '>secret', '~{rookery}:*', ...ALLOWED.split(' '));
  const url = redis.url.replace('//', '//rookery:secret@');
  const first = await withNoDisk(url);
  expect(await first.wire.statusOf('PUT', `${DRAIN}&force=true&expiresInSeconds=7200`)).toBe(200);
  await first.kill();

  const second = await withNoDisk(url);
  expect(await drainsAt(second.wire)).toMatchObject([{ expiresInMs: expect.closeTo(7_200_000, -6) }]);
  await register(second.wire, '1');
  expect(await second.wire.instances()).toMatchObject([{ status: 'OUT_OF_SERVICE' }]);
  await redis.cli('flushall');
  await eventually(async () => {
    expect(Number(await redis.cli('ttl', keyOf('rules')))).toBeGreaterThan(86_400);
    expect(await redis.records()).toHaveLength(1);
  });
  await second.kill();

  const third = await withNoDisk(url);
  expect(await third.wire.statusOf('DELETE', DRAIN)).toBe(200);
  await third.kill();

  const { wire } = await withNoDisk(url);
  expect(await drainsAt(wire)).toEqual([]);
  await eventually(async () => expect(await wire.instances()).toMatchObject([{ status: 'UP' }]));
}, 120_000);

it('such a node answers a drain with 202 while Redis is down, and stores it over whatever it then finds', async () => {
  const redis = await startRedis();
  const { wire } = await withNoDisk(redis.url);
  await redis.stop('SIGKILL');
  expect(await wire.statusOf('PUT', `${DRAIN}&force=true`)).toBe(202);
  const back = await startRedis([], redis.port);
  await back.cli('hset', keyOf('rules'), 'fingerprint', 'x', 'savedAt', 'never', 'bulletin', '{"kinds":');
  await eventually(async () =>
    expect(await back.cli('hget', keyOf('rules'), 'bulletin')).toContain('"drain"'),
  );
}, 60_000);

it('a traffic rule and an age reach the callers of another node, and of one that starts after kill -9 of all', async () => {
  const { url } = await startRedis();
  const [first, second] = [await withNoDisk(url), await withNoDisk(url)];
  const caller = await aSteeredCaller([second.wire.url]);
  await register(first.wire, '1');
  await caller.expectInstances('a', '1');
  expect(await caller.ageMsOf('a', '1')).toBeLessThan(Infinity);
  await setRule(first.wire, 'a', splitAt(0));
  await caller.expectRule('a', splitAt(0));
  await Promise.all([first.kill(), second.kill()]);

  const later = await aSteeredCaller([(await withNoDisk(url)).wire.url]);
  expect(await later.ruleOf('a')).toEqual(splitAt(0));
}, 120_000);
