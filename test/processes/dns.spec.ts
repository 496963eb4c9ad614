import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import type { InstanceRecord } from '@rookery/protocol';
import { decode, encode } from 'dns-packet';
import fc from 'fast-check';
import { readQuery } from '../../apps/registry-server/src/dns/query.js';
import { ReplyWriter } from '../../apps/registry-server/src/dns/reply.js';
import { ServiceRecords } from '../../apps/registry-server/src/dns/service-records.js';
import { Zone } from '../../apps/registry-server/src/dns/zone.js';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { Registry } from '../../apps/registry-server/src/registry/registry.js';
import { onCleanup } from '../support/cleanup.js';
import { aQuery, dnsAt, framed } from '../support/dns-client.js';
import { eventually } from '../support/eventually.js';
import { FakeClock } from '../support/fake-clock.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const BILLING = 'billing.service.rookery';
const at = (host: string, port = 8080, changes: Partial<InstanceRecord> = {}) =>
  aRecord('billing', `${host}:${port}`, {
    hostName: host,
    port: { number: port, enabled: true },
    ...changes,
  });

async function aNode(records: InstanceRecord[] = [], settings: RegistrySettings = {}) {
  const port = await freePort();
  const registry = await aRegistry({ 'rookery.dns.port': port, ...settings });
  for (const record of records) await registry.wire.register(record);
  return { ...registry, ...dnsAt(port) };
}

function aZone(records: InstanceRecord[] = [], isPartial = false) {
  const registry = new Registry(new FakeClock(), 'one');
  const zone = new Zone(
    new ServiceRecords(registry, 'rookery', 0),
    { isServed: true, isPartial },
    'rookery',
    0,
  );
  for (const record of records) registry.register(record);
  return zone;
}

it('gives A, AAAA and SRV for the instances that are UP, by app or VIP, and follows each change', async () => {
  const { wire, ask, dataOf } = await aNode([
    at('127.0.0.2', 81, { vipAddress: 'billing,pay.v2' }),
    at('127.0.0.2', 82),
    at('::1', 83),
    at('app.localhost', 84, { ipAddr: '127.0.0.3', securePort: { number: 8443, enabled: true } }),
    at('DB.localhost', 85, { ipAddr: 'DB.localhost' }),
    at(`${'x'.repeat(70)}.localhost`, 86, { ipAddr: 'unknown' }),
    at('127.0.0.9', 87, { status: 'DOWN' }),
  ]);
  expect(await dataOf(BILLING)).toEqual(['127.0.0.2', '127.0.0.3']);
  expect(await dataOf(BILLING, 'AAAA')).toEqual(['::1']);
  expect(await dataOf('pay.v2.service.rookery')).toEqual(['127.0.0.2']);

  for (const name of [BILLING, '_billing._tcp.service.rookery']) {
    const { answers, additionals, flag_aa, flag_ra, flag_tc } = await ask(name, 'SRV');
    expect([flag_aa, flag_ra, flag_tc]).toEqual([true, false, false]);
    const addressOf = (target: string) =>
      additionals.find((one: { name: string }) => one.name === target)?.data ?? target;
    const found = answers.map(
      ({ name: owner, data }: any) => `${owner} ${addressOf(data.target)} ${data.port}`,
    );
    const expected = ['127.0.0.2 81', '127.0.0.2 82', '127.0.0.3 8443', '::1 83', 'db.localhost 85'];
    expect(found.sort()).toEqual(expected.map((rest) => `${name} ${rest}`));
    for (const { name: target, type, data } of additionals)
      expect(await dataOf(target, type)).toEqual([data]);
  }

  await wire.send('PUT', 'apps/billing/app.localhost:84/status?value=OUT_OF_SERVICE');
  expect(await dataOf(BILLING)).toEqual(['127.0.0.2']);
  await wire.register(at('127.0.0.2', 81, { lastDirtyTimestamp: 2000 }));
  expect((await ask('pay.v2.service.rookery')).rcode).toBe('NXDOMAIN');
});

it('tells a name with no record from one that does not exist, and from one that is not its own', async () => {
  const settings = { 'rookery.dns.domain': 'DC1.test.', 'rookery.dns.ttl-seconds': 7 };
  const { ask } = await aNode([at('127.0.0.2'), aRecord('sick', '1', { status: 'DOWN' })], settings);
  const outcomeOf = async (question: string) => {
    const { rcode, answers, authorities } = await ask(...(question.split(' ') as [string, string]));
    const said = [...answers, ...authorities].map(({ type, ttl, data }) => `${type} ${data.minimum ?? ttl}`);
    return `${rcode} ${answers.length} ${said.join()}`.trim();
  };
  const cases = {
    'billing.service.dc1.test A': 'NOERROR 1 A 7',
    'billing.service.dc1.test ANY': 'NOERROR 1 A 7',
    'billing.service.dc1.test AAAA': 'NOERROR 0 SOA 7',
    'billing.service.dc1.test TXT': 'NOERROR 0 SOA 7',
    '_billing._tcp.service.dc1.test A': 'NOERROR 0 SOA 7',
    'sick.service.dc1.test A': 'NOERROR 0 SOA 7',
    'service.dc1.test NS': 'NOERROR 0 SOA 7',
    '_tcp.service.dc1.test A': 'NOERROR 0 SOA 7',
    'addr.dc1.test A': 'NOERROR 0 SOA 7',
    '7f000002.addr.dc1.test AAAA': 'NOERROR 0 SOA 7',
    'dc1.test A': 'NOERROR 0 SOA 7',
    'dc1.test SOA': 'NOERROR 1 SOA 7',
    'dc1.test ANY': 'NOERROR 1 SOA 7',
    'dc1.test NS': 'NOERROR 1 NS 7',
    'ns.dc1.test A': 'NOERROR 1 A 7',
    'ns.dc1.test AAAA': 'NOERROR 0 SOA 7',
    '7f000002.addr.dc1.test ANY': 'NOERROR 1 A 7',
    'nobody.service.dc1.test A': 'NXDOMAIN 0 SOA 7',
    'billing.dc1.test A': 'NXDOMAIN 0 SOA 7',
    'xyz.addr.dc1.test A': 'NXDOMAIN 0 SOA 7',
    'billing.service.rookery A': 'REFUSED 0',
    'billing.service.xdc1.test A': 'REFUSED 0',
    'dc1.test AXFR': 'REFUSED 0',
  };
  const outcomes = await Promise.all(Object.keys(cases).map(async (one) => [one, await outcomeOf(one)]));
  expect(Object.fromEntries(outcomes)).toEqual(cases);
});

it('has every name on the way to a service, for as long as it has the service', async () => {
  const { wire, ask } = await aNode([
    aRecord('pay.eu', '1', { vipAddress: 'api.v2.West.corp' }),
    aRecord('tax.eu', '1', { status: 'DOWN' }),
  ]);
  const existing = async () => {
    const names = ['eu', 'eu._tcp', 'corp', 'west.corp', 'v2.west.corp', 'west.corp._tcp'];
    const others = ['u', 'pay', 'west', 'y.eu', 'x.pay.eu', '_eu._tcp', 'pay.eu._tcp', '_pay._tcp'];
    const found: string[] = [];
    for (const name of [...names, ...others]) {
      const { rcode, answers, authorities } = await ask(`${name}.service.rookery`, 'SRV');
      expect([answers, authorities[0].type]).toEqual([[], 'SOA']);
      if (rcode !== 'NXDOMAIN') found.push(name);
    }
    return found;
  };
  expect(await existing()).toEqual(['eu', 'eu._tcp', 'corp', 'west.corp', 'v2.west.corp', 'west.corp._tcp']);
  await wire.register(aRecord('pay.eu', '1', { vipAddress: 'api.corp', lastDirtyTimestamp: 2000 }));
  expect(await existing()).toEqual(['eu', 'eu._tcp', 'corp']);
  await wire.send('DELETE', 'apps/pay.eu/1');
  expect(await existing()).toEqual(['eu', 'eu._tcp']);
  await wire.send('DELETE', 'apps/tax.eu/1');
  expect(await existing()).toEqual([]);
});

it('on 0.0.0.0 answers from the address that was asked, and gives that as its name server', async () => {
  const { port } = await aNode([], { 'rookery.dns.address': '0.0.0.0' });
  for (const host of process.platform === 'linux' ? ['127.0.0.1', '127.0.0.2'] : ['127.0.0.1']) {
    const { overUdp, overTcp, dataOf } = dnsAt(port, host);
    for (const over of [overUdp, overTcp]) {
      expect(await over(aQuery('rookery', 'NS'))).toMatchObject({
        answers: [{ name: 'rookery', type: 'NS', data: 'ns.rookery' }],
        additionals: [{ name: 'ns.rookery', type: 'A', data: host }],
      });
    }
    expect(await dataOf('rookery', 'SOA')).toMatchObject([{ mname: 'ns.rookery' }]);
    expect(await dataOf('ns.rookery')).toEqual([host]);
  }
});

it('fails the start if its port is taken for UDP at one of the addresses of a wildcard', async () => {
  const [port, other] = [await freePort(), createSocket('udp4')];
  onCleanup(() => other.close());
  await once(other.bind(port, '127.0.0.1'), 'listening');
  await expect(aRegistry({ 'rookery.dns.port': port, 'rookery.dns.address': '0.0.0.0' })).rejects.toThrow(
    'the port is taken',
  );
});

it('echoes the question byte for byte, and names what it does not understand', async () => {
  const { overUdp, ask } = await aNode([at('127.0.0.2')]);
  const query = aQuery('BiLLing.SERVICE.rOOkery');
  const { bytes, answers } = await overUdp(query);
  expect([bytes.subarray(12, query.length), answers[0].name]).toEqual([
    query.subarray(12),
    'BiLLing.SERVICE.rOOkery',
  ]);
  const notText = Buffer.from(query).fill(0xff, 13, 15);
  expect((await overUdp(notText)).bytes.subarray(12, query.length)).toEqual(notText.subarray(12));

  const question = { name: BILLING, type: 'A' } as const;
  const rcodeOf = async (packet: object) => (await overUdp(encode(packet))).rcode;
  expect(await rcodeOf({ questions: [question, question] })).toBe('FORMERR');
  expect(await rcodeOf({ questions: [question], flags: 5 << 11 })).toBe('NOTIMP');
  expect(await rcodeOf({ questions: [{ ...question, class: 'CH' }] })).toBe('REFUSED');
  expect(await ask(BILLING, 'A', { ednsVersion: 1 })).toMatchObject({
    answers: [],
    additionals: [{ extendedRcode: 1 }],
  });
});

it('fits UDP by whole records and says so, shuffles them, and gives the rest over TCP', async () => {
  const records = Array.from({ length: 120 }, (_, index) => at(`127.0.1.${index + 1}`));
  const { ask, overTcp } = await aNode(records);
  for (const [edns, limit] of [
    [undefined, 512],
    [{ udpPayloadSize: 100 }, 512],
    [{ udpPayloadSize: 900 }, 900],
    [{ udpPayloadSize: 8192 }, 1232],
  ] as const) {
    for (const type of ['A', 'SRV']) {
      const { bytes, flag_tc, additionals } = await ask(BILLING, type, edns);
      expect([flag_tc, additionals.some((one: { type: string }) => one.type === 'OPT')]).toEqual([
        true,
        Boolean(edns),
      ]);
      expect(limit - bytes.length).toBeGreaterThanOrEqual(0);
      expect(limit - bytes.length).toBeLessThan(45);
    }
  }
  const seen = new Set<string>();
  await eventually(async () => {
    for (const { data } of (await ask(BILLING)).answers) seen.add(data);
    expect(seen.size).toBe(120);
  });
  const { answers, additionals, flag_tc } = await overTcp(aQuery(BILLING, 'SRV'));
  expect([answers.length, additionals.length, flag_tc]).toEqual([120, 120, false]);

  const roomy = await aNode(records, { 'rookery.dns.max-udp-bytes': 8192 });
  expect(await roomy.ask(BILLING, 'SRV', { udpPayloadSize: 8192 })).toMatchObject({ flag_tc: false });
});

const addressAt = (index: number) => `127.1.${index >> 8}.${index & 255}`;
const many = (count: number, make: (index: number) => InstanceRecord) =>
  Array.from({ length: count }, (_, index) => make(index));

it.each([
  ['IPv4 addresses', 2258, (index: number) => at(addressAt(index))],
  ['IPv6 addresses', 1235, (index: number) => at(`::ffff:7f01:${index.toString(16)}`)],
  ['ports of one address', 3273, (index: number) => at('127.0.0.2', 1 + index)],
  ['host names', 2425, (index: number) => at(`db${1000 + index}.pool.localhost`, 80, { ipAddr: 'unknown' })],
])('over TCP gives SRV records for %s up to %d, and says if there are more', (_, most, make) => {
  const query = readQuery(aQuery(BILLING, 'SRV'))!;
  for (const count of [most, most + 1]) {
    const finding = aZone(many(count, make)).find(query, '127.0.0.1');
    const reply = decode(new ReplyWriter(1232).write(query, finding, 'tcp'));
    const given = new Set(reply.answers!.map(({ data }: any) => `${data.target}:${data.port}`));
    const registered = new Set(finding.answers.map(({ identity }: any) => identity));
    expect([given.size, reply.flag_tc, [...given].every((one) => registered.has(one))]).toEqual([
      most,
      count > most,
      true,
    ]);
  }
});

it("gives Node's resolver 1,550 instances with their targets in full, and has room for 2,000", async () => {
  const { wire, port, overTcp } = await aNode();
  const register = async (from: number, to: number) => {
    for (let index = from; index < to; index += 50)
      await Promise.all(many(50, (next) => at(addressAt(index + next))).map((one) => wire.register(one)));
  };
  await register(0, 1550);
  const { bytes } = await overTcp(aQuery(BILLING, 'SRV'));
  expect(bytes.toString('latin1').split('\x04addr\x07rookery\0')).toHaveLength(1550 + 1);
  const resolver = new Resolver();
  resolver.setServers([`127.0.0.1:${port}`]);
  expect(await resolver.resolveSrv(BILLING)).toHaveLength(1550);

  await register(1550, 2000);
  const { answers, flag_tc } = await overTcp(aQuery(BILLING, 'SRV'));
  expect([answers.length, flag_tc]).toEqual([2000, false]);
});

it('takes TCP queries in pieces and in a row, and makes room for a new connection among idle ones', async () => {
  const { port, overTcp } = await aNode([at('127.0.0.2')]);
  const idle = Array.from({ length: 256 }, () =>
    connect(port, '127.0.0.1')
      .on('error', () => {})
      .resume(),
  );
  onCleanup(() => idle.map((socket) => socket.destroy()));
  await Promise.all(idle.map((socket) => once(socket, 'connect')));
  expect((await overTcp(aQuery(BILLING))).answers).toHaveLength(1);
  await eventually(() => expect(idle.filter(({ closed }) => closed)).toHaveLength(1));

  const bytes = Buffer.concat(Array(500).fill(framed(aQuery(BILLING))));
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  for (const piece of [bytes.subarray(0, 1), bytes.subarray(1, 20)])
    await new Promise((done) => socket.write(piece, done));
  const replies = await buffer(socket.end(bytes.subarray(20)));
  expect(replies.length).toBe(500 * (2 + replies.readUInt16BE()));
});

it('answers SERVFAIL while the node starts, and fails the start if its port is taken', async () => {
  const { ask, port } = await aNode([], {
    'eureka.client.service-url.defaultZone': [`http://127.0.0.1:${await freePort()}/eureka`],
    'eureka.server.registry-sync-retries': 1000,
  });
  expect((await ask(BILLING)).rcode).toBe('SERVFAIL');
  await expect(aRegistry({ 'rookery.dns.port': port })).rejects.toThrow('set rookery.dns.port');
  // It listens on that one address alone.
  await expect(once(connect(port, '127.0.0.2'), 'connect')).rejects.toThrow('ECONNREFUSED');
});

it('does not call a service gone from a copy that may be partial', () => {
  expect(aZone([], true).find(readQuery(aQuery(BILLING))!, '127.0.0.1').result).toBe('serverFailure');
});

const VALID = [
  aQuery(BILLING),
  aQuery('_billing._tcp.service.rookery', 'SRV', { options: [{ code: 10, data: Buffer.alloc(8) }] }),
];
const packets = fc.oneof(
  fc.uint8Array({ maxLength: 600 }).map((bytes) => Buffer.from(bytes)),
  fc
    .tuple(
      fc.constantFrom(...VALID),
      fc.array(fc.tuple(fc.nat(80), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0xc0, 12))), {
        maxLength: 4,
      }),
      fc.nat(160),
    )
    .map(([valid, edits, length]) => {
      const packet = Buffer.from(valid);
      for (const [index, byte] of edits) packet[index] = byte;
      return packet.subarray(0, length);
    }),
);
const FUZZ = { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 5000) };

it('fuzz: any packet gets a reply that is well formed and small, or none', () => {
  const zone = aZone();
  const writer = new ReplyWriter(1232);
  const property = fc.property(packets, (packet) => {
    const query = readQuery(packet);
    if (!query) return packet.length < 12 || packet[2]! >= 0x80;
    const reply = writer.write(query, zone.find(query, '127.0.0.1'), 'udp');
    const { id, type } = decode(reply);
    return (
      decode.bytes === reply.length &&
      reply.length <= 512 &&
      id === packet.readUInt16BE() &&
      type === 'response'
    );
  });
  expect(() => fc.assert(property, FUZZ)).not.toThrow();
});

it('fuzz: a node answers on after malformed packets on both transports', async () => {
  const { port, dataOf, overTcp, wire } = await aNode([at('127.0.0.2')]);
  const udp = createSocket('udp4').bind(0, '127.0.0.1');
  onCleanup(() => udp.close());
  for (const [index, packet] of fc.sample(packets, { ...FUZZ, numRuns: 1500 }).entries()) {
    await new Promise((sent) => udp.send(packet, port, '127.0.0.1', sent));
    if (index % 10 > 0) continue;
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    await new Promise((closed) =>
      socket
        .end(index % 20 ? packet : framed(packet))
        .resume()
        .on('close', closed),
    );
  }
  expect(await dataOf(BILLING)).toEqual(['127.0.0.2']);
  expect((await overTcp(aQuery(BILLING))).answers).toHaveLength(1);
  expect((await wire.send('GET', '/metrics')).text).toMatch(
    /rookery_dns_queries_total{result="formatError"} [1-9]/,
  );
});
