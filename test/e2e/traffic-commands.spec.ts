import { describe, expect, it } from '@jest/globals';
import { callsTo, report } from '../support/call-reports.js';
import { aReadyNode } from '../support/clusters.js';
import { run, ROOKERY_BIN, runRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aBillingCanary, addVersions, aLaneCopy, canaryAt, putRule, ruleAt } from '../support/splits.js';
import { Wire } from '../support/wire.js';

const at = (url: string) => (line: string) => runRookery([...line.split(' '), '--url', url]);
const linesOf = ({ stdout }: { stdout: string }) => stdout.trimEnd().replaceAll(/ +/g, ' ').split('\n');

describe('rookery split', () => {
  it('changes only what it names, in its place, and ends a rule that has nothing left', async () => {
    const { url, wire } = await aBillingCanary();
    const rookery = at(url);
    const third = { metadata: { version: '3', tier: 'a=b' }, percent: 0.5 };
    await putRule(wire, { split: [{ ...canaryAt(1).split[0], lane: 'beta' }] });

    expect(linesOf(await rookery('split Billing version=3 tier=a=b 0.5% --warm-up 2m'))).toEqual([
      'Before: version=2 1% (lane beta)',
      'After: version=2 1% (lane beta), version=3 tier=a=b 0.5%, warm-up 120 s',
      'No instance of version=3 tier=a=b is UP, so its 0.5% goes to the others.',
    ]);
    expect(JSON.parse((await rookery('split billing version=2 5% --json')).stdout)).toMatchObject({
      isSaved: true,
      after: { split: [{ percent: 5, lane: 'beta' }, third], warmUpSeconds: 120 },
    });
    await rookery('split billing version=2 --no-lane');
    expect((await ruleAt(wire)).split).toEqual([...canaryAt(5).split, third]);
    await rookery('split billing tier=a=b version=3 --end');
    expect(await ruleAt(wire)).toEqual({ ...canaryAt(5), warmUpSeconds: 120 });
    await rookery('split billing --end');
    expect(await ruleAt(wire)).toEqual({ warmUpSeconds: 120 });
    await rookery('split billing --warm-up 0');
    expect(await ruleAt(wire)).toBeUndefined();
  });

  it('at 0% names those that do not obey, and offers a drain that a shell runs as it stands', async () => {
    const { url, wire } = await aBillingCanary();
    const build = "it's $HOME";
    await wire.register(aRecord('billing', 'odd', { metadata: { build } }));
    await new Wire(url, { 'user-agent': 'Java/21' }).register(aRecord('ledger', 'one'));
    const { stdout } = await runRookery(['split', 'billing', `build=${build}`, '0%', '--url', url]);
    expect(stdout).toContain('These would not obey it, and may call the service: ledger\n');
    const [, offer] = /^ +rookery (drain .*)$/m.exec(stdout)!;
    await run('sh', ['-c', `"$0" "$1" ${offer} --url "$2"`, process.execPath, ROOKERY_BIN, url]);
    expect((await wire.instances()).filter(({ status }) => status !== 'UP')).toMatchObject([
      { instanceId: 'odd' },
    ]);
  });

  it('warns if the drain that it offers can take out instances of an open group', async () => {
    const { url, wire } = await aBillingCanary();
    const gold = { version: '2', tier: 'gold' };
    await wire.register(aRecord('billing', 'gold', { metadata: gold }));
    await putRule(wire, { split: [{ version: '1' }, gold].map((metadata) => ({ metadata, percent: 5 })) });
    const { stdout } = await runRookery(['split', 'billing', 'version=2', '0%', '--url', url]);
    expect(stdout.match(/^A drain .*/gm)).toEqual([
      'A drain of version=2 would also take out the instances of version=2 tier=gold that fit it.',
    ]);
  });

  it('says what is wrong with a command line, and changes nothing', async () => {
    const { url, wire } = await aBillingCanary();
    await putRule(wire, { split: [{ metadata: { version: '1' }, percent: 0 }] });
    const before = await wire.json('ext/v1/traffic');
    for (const [line, code, cause] of [
      ['billing version=2 5', 2, 'nor a share'],
      ['billing 5%', 2, 'Name the group'],
      ['billing version=2', 2, 'Give a group and its share'],
      ['billing version=2 5% --end', 2, '--end takes no share'],
      ['billing version=2 101%', 2, 'from 0 to 100'],
      ['billing --warm-up 2h', 2, 'up to an hour'],
      ['billing version=9 --end', 3, 'has no group "version=9"'],
      ['billing version=2 0%', 1, 'Force it'],
    ] as const)
      expect(await at(url)(`split ${line}`)).toMatchObject({ code, stderr: expect.stringContaining(cause) });
    expect(await wire.json('ext/v1/traffic')).toEqual(before);
    expect((await at(url)('split billing version=2 0% --force')).stdout).toContain(
      'calls to the service fail',
    );
  });

  /** Passes requests on to the registry. `around` stands for whatever happens while the first write is on its way. */
  async function aRelay(wire: Wire, around: (forward: () => Promise<unknown>) => Promise<unknown>) {
    let hasWritten = false;
    const { origin } = await aServer(async (request, response) => {
      const body = Buffer.concat(await request.toArray());
      const forward = () =>
        wire.send(request.method!, request.url!, { headers: request.headers as never, body });
      if (request.method === 'PUT' && !hasWritten) {
        hasWritten = true;
        await around(forward);
      }
      const { status, text } = await forward();
      response.writeHead(status).end(text);
    });
    return at(`${origin}/eureka`);
  }

  it('leaves alone a rule that someone sets between its read and its write', async () => {
    const { wire } = await aBillingCanary();
    const rookery = await aRelay(wire, () => putRule(wire, canaryAt(0)));
    const { code, stderr } = await rookery('split billing version=2 50%');
    expect([code, stderr]).toEqual([1, expect.stringMatching(/changed nothing\. It is now version=2 0%/)]);
    expect(await ruleAt(wire)).toEqual(canaryAt(0));
  });

  it('succeeds if its write arrives twice', async () => {
    const { wire } = await aBillingCanary();
    const rookery = await aRelay(wire, (forward) => forward());
    expect(linesOf(await rookery('split billing version=2 50%'))).toEqual([
      'Before: no rule',
      'After: version=2 50%',
    ]);
  });

  it('is audited, and logged with the rule', async () => {
    const flags = ['--server.address=127.0.0.1', '--spring.security.user.password=a-long-password'];
    const node = await aReadyNode(flags);
    const { code } = await at(node.url)('split billing version=2 5% --user user --password a-long-password');
    expect(code).toBe(0);
    await node.printed(/Audit: "user" at \S+ asked to set the traffic rule of "billing": 200/);
    await node.printed(/The traffic rule of "billing" went from "no rule" to "version=2 5%", set by "user"/);
  });
});

describe('rookery traffic', () => {
  it('sets the intended shares beside the measured ones', async () => {
    const { url, wire } = await aRegistry();
    const rookery = at(url);
    expect(linesOf(await rookery('traffic'))).toEqual(['No service has a traffic rule.']);
    await addVersions(wire);
    await putRule(wire, canaryAt(5));
    await putRule(wire, { warmUpSeconds: 30 }, {}, 'ext/v1/traffic/mail%1B[2J');
    await report(wire, 'orders', callsTo('billing', { old: [188, 0, 4], new: [12, 3, 30] }));
    await new Wire(url, { 'user-agent': 'curl/8' }).listing('vips/billing');
    expect(linesOf(await rookery('traffic --seconds 600'))).toEqual([
      expect.stringMatching(/^billing: version=2 5%, set \w+ ago$/),
      'GROUP UP INTENDED MEASURED ATTEMPTS FAILED P50 P99',
      'version=2 1 5% 6% 12 25% 28 ms 28 ms',
      'the rest 1 95% 94% 188 0% 4.2 ms 4.2 ms',
      expect.stringMatching(/^As callers reported in the last \d+ s\.$/),
      'These callers do not obey the rule:',
      ' curl/8 fetches its instances, as from 127.0.0.1',
      '',
      '"mail\\u001b[2j": warm-up 30 s',
    ]);
    expect(JSON.parse((await rookery('traffic billing --json')).stdout)).toMatchObject(canaryAt(5));
    expect(await rookery('traffic orders')).toMatchObject({ code: 3 });
  });

  it.each(['traffic', 'split billing version=2 5%'])(
    '%s says so if the registry has no rules',
    async (line) => {
      const { origin } = await aServer((_, response) => response.writeHead(404).end());
      expect(await at(origin)(line)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('an older Rookery'),
      });
    },
  );
});

it("`services` and `instances` show a lane's copy with its service", async () => {
  const { url, wire } = await aBillingCanary();
  await wire.register(aLaneCopy('billing', 'laptop', 'refunds'));
  const [services, instances, json] = await Promise.all(
    ['services', 'instances billing', 'instances billing --json'].map(at(url)),
  );
  expect(linesOf(services!)).toEqual(['SERVICE UP TOTAL LANES', 'billing 2 2 refunds']);
  expect(linesOf(instances!).map((line) => line.replace(/ .* /, ' '))).toEqual([
    'INSTANCE LANE',
    'new -',
    'old -',
    'laptop refunds',
  ]);
  expect(JSON.parse(json!.stdout)).toHaveLength(2);
});
