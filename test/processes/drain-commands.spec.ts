import { describe, expect, it } from '@jest/globals';
import { aRegistryWithNoDisk } from '../support/failed-disk.js';
import { ROOKERY_BIN, runRookery, startProgram } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const inZone = (app: string, id: string, zone: string) => aRecord(app, id, { metadata: { zone } });
const isChange = ({ method, url }: { method?: string; url?: string }) =>
  method !== 'GET' && !url!.includes('dryRun');

async function aFleet(start = () => aRegistry()) {
  const { url, wire } = await start();
  for (const [id, zone] of Object.entries({ o1: 'east', o2: 'west' }))
    await wire.register(inZone('orders', id, zone));
  const out = async () =>
    (await wire.instances()).flatMap(({ instanceId, status }) => (status === 'UP' ? [] : instanceId)).sort();
  return { url, wire, out };
}

const rookery = (url: string, line: string) => runRookery([...line.split(' '), '--url', url]);

/** Runs the command at a terminal, which `script` provides. */
function atTerminal(url: string, line: string) {
  const program = startProgram('script', ['-qec', `"$NODE" "$ROOKERY" ${line}`, '/dev/null'], {
    env: { NODE: process.execPath, ROOKERY: ROOKERY_BIN, ROOKERY_URL: url },
  });
  return Object.assign(program, { answer: (text: string) => program.child.stdin.write(`${text}\n`) });
}

describe('at a terminal', () => {
  it('a yes to emptying one service does not empty another', async () => {
    const { url, wire, out } = await aFleet();
    await wire.register(inZone('billing', 'b1', 'east'));
    const drain = atTerminal(url, 'drain --zone east --force');
    await drain.printed(/no instance UP of: billing\s.*Go on/s);
    await wire.send('DELETE', 'apps/orders/o2');
    drain.answer('y');
    await drain.printed(/has changed since it was shown.*UP of: billing, orders\s.*Go on/s);
    drain.answer('n');
    expect([(await drain.ended).code, await out()]).toEqual([1, []]);
  });

  it('undrain asks again if it would put back more', async () => {
    const { url, wire, out } = await aFleet();
    await wire.send('PUT', 'ext/v1/drains?zone=east');
    const undrain = atTerminal(url, 'undrain --zone east');
    await undrain.printed(/puts back 1.*Go on/s);
    await wire.register(inZone('orders', 'o3', 'east'));
    undrain.answer('y');
    await undrain.printed(/puts back 2.*Go on/s);
    expect(await out()).toEqual(['o1', 'o3']);
    undrain.answer('y');
    expect([(await undrain.ended).code, await out()]).toEqual([0, []]);
  });

  it('draining an empty group again asks, and says what becomes of its reason and expiry', async () => {
    const { url, wire } = await aFleet();
    await wire.send('PUT', 'ext/v1/drains?zone=north&force=true&reason=power&expiresInSeconds=10800');
    const drain = atTerminal(url, 'drain --zone north');
    await drain.printed(/drained already.*"power", is removed.*in 3h, is removed.*Go on/s);
    drain.answer('n');
    await drain.ended;
    expect((await wire.json('ext/v1/drains')).drains).toMatchObject([{ reason: 'power' }]);
  });

  it('no fingerprint goes to a registry that gave none', async () => {
    const { url, wire, out } = await aFleet();
    const { fingerprint, ...olderPlan } = JSON.parse(
      (await wire.send('PUT', 'ext/v1/drains?zone=east&dryRun=true')).text,
    );
    const proxy = await aProxy(url);
    proxy.intercept = (request, response) => !isChange(request) && !!response.end(JSON.stringify(olderPlan));
    const drain = atTerminal(proxy.url, 'drain --zone east');
    await drain.printed(/Go on/);
    drain.answer('y');
    expect([(await drain.ended).code, await out()]).toEqual([0, ['o1']]);
    expect([typeof fingerprint, proxy.requests.at(-1)]).toEqual([
      'string',
      'PUT /eureka/ext/v1/drains?zone=east',
    ]);
  });
});

it('a script is not stopped by a plan that has changed, and is shown what was done', async () => {
  const { url, wire } = await aFleet();
  const stale = (await wire.send('PUT', 'ext/v1/drains?zone=east&dryRun=true')).text;
  await wire.register(inZone('orders', 'o3', 'east'));
  const proxy = await aProxy(url);
  proxy.intercept = (request, response) => !isChange(request) && !!response.end(stale);
  expect(await rookery(proxy.url, 'drain --zone east')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/takes out 1.*carried out instead.*takes out 2.*Done: 2/s),
  });
});

it('says why a registry has no room for a drain', async () => {
  const { url, wire } = await aFleet();
  for (let zone = 0; zone < 200; zone++) await wire.send('PUT', `ext/v1/drains?zone=${zone}&force=true`);
  expect(await rookery(url, 'drain --zone east')).toMatchObject({
    code: 1,
    stderr: 'rookery: There are 200 drains already. End one first\n',
  });
});

describe.each(['--zone east', 'orders o1'])('a change to %s', (subject) => {
  it('does not look saved if the disk has failed', async () => {
    const { url } = await aFleet(aRegistryWithNoDisk);
    expect(await rookery(url, `drain ${subject}`)).toEqual({
      code: 0,
      stdout: expect.stringContaining('not saved'),
      stderr: expect.stringContaining('could not save it'),
    });
    expect(JSON.parse((await rookery(url, `undrain ${subject} --json`)).stdout).isSaved).toBe(false);
  });

  it('may have been made if no answer comes, but not if it is refused', async () => {
    const proxy = await aProxy((await aFleet()).url);
    proxy.intercept = (request, response) => isChange(request) && !!response.destroy();
    expect(await rookery(proxy.url, `drain ${subject}`)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('may have been made'),
    });
    proxy.intercept = (request, response) => isChange(request) && !!response.writeHead(403).end();
    expect((await rookery(proxy.url, `drain ${subject}`)).stderr).toMatch(/403 Forbidden\n$/);
  });
});
