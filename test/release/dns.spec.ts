import { expect, it } from '@jest/globals';
import { aQuery, dnsAt } from '../support/dns-client.js';
import { freePort } from '../support/processes.js';
import { type Build, TODAY } from './support/builds.js';
import { releasesWith } from './support/features.js';
import { aDocument, register, startNode } from './support/nodes.js';
import { remembered } from './support/remembered.js';

const at = (host: string) => ({ hostName: host, ipAddr: host });

const INSTANCES = [
  aDocument('billing', 'one', { ...at('127.0.0.2'), vipAddress: 'billing,pay' }),
  aDocument('billing', 'two', { ...at('127.0.0.3'), port: { $: 8081, '@enabled': 'true' } }),
  aDocument('billing', 'six', at('::1')),
  aDocument('billing', 'down', { ...at('127.0.0.4'), status: 'DOWN' }),
  aDocument('named', 'one', at('localhost')),
  aDocument('starting', 'one', { status: 'STARTING' }),
  ...Array.from({ length: 20 }, (_, index) => aDocument('many', `${index}`, at(`127.0.1.${index + 1}`))),
];

const QUESTIONS = [
  ['billing.service.shop.test', 'A'],
  ['BILLING.service.shop.test', 'AAAA'],
  ['billing.service.shop.test', 'SRV'],
  ['_billing._tcp.service.shop.test', 'SRV'],
  ['pay.service.shop.test', 'A'],
  ['7f000002.addr.shop.test', 'A'],
  ['named.service.shop.test', 'SRV'],
  ['starting.service.shop.test', 'A'],
  ['absent.service.shop.test', 'A'],
  ['billing.service.other.test', 'A'],
] as const;

/** Answers are shuffled. The other sections are free to grow. */
const summaryOf = ({ rcode, flag_tc: isCut, answers }: any) => ({
  rcode,
  isCut,
  answers: answers.map(({ type, ttl, data }: any) => JSON.stringify({ type, ttl, data })).sort(),
});

const answersOf = remembered(async (build: Build) => {
  const port = await freePort();
  const { wire } = await startNode(build, {
    'rookery.dns.port': port,
    'rookery.dns.domain': 'shop.test',
    'rookery.dns.ttl-seconds': 7,
    'rookery.dns.max-udp-bytes': 4096,
  });
  for (const instance of INSTANCES) await register(wire, instance);
  const dns = dnsAt(port);
  const answers: Record<string, any> = {};
  for (const [name, type] of QUESTIONS) answers[`${type} ${name}`] = summaryOf(await dns.ask(name, type));

  const many = ['many.service.shop.test', 'SRV'] as const;
  answers['is cut in 512 bytes'] = (await dns.ask(...many)).flag_tc;
  answers['many with EDNS'] = summaryOf(await dns.ask(...many, { udpPayloadSize: 4096 }));
  answers['many over TCP'] = summaryOf(await dns.overTcp(aQuery(...many)));
  return answers;
});

it.each(releasesWith('dns'))("today's node answers DNS as that of $name", async (release) => {
  const released = await answersOf(release);
  expect(released['many over TCP'].answers).toHaveLength(20);
  expect(await answersOf(TODAY)).toEqual(released);
});
