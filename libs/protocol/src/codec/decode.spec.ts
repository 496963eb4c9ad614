import { describe, expect, it } from '@jest/globals';
import { aRecord } from '../../../../test/support/records.js';
import {
  assertPortable,
  decodeInstance,
  decodeListing,
  ENCODERS,
  MalformedBodyError,
  reconcileHash,
} from '../index.js';

const MINIMAL = { hostName: 'h', app: 'orders', ipAddr: '127.0.0.1', dataCenterInfo: { name: 'MyOwn' } };
const read = (changes: object, app?: string) =>
  decodeInstance(JSON.stringify({ instance: { ...MINIMAL, ...changes } }), 'json', { now: 42, app });
const readXml = (body: string) => decodeInstance(body, 'xml', { now: 42 });

describe('reading an instance', () => {
  it("fills in Eureka's defaults", () => {
    expect(read({})).toMatchObject({
      instanceId: 'h',
      app: 'ORDERS',
      status: 'UP',
      overriddenStatus: 'UNKNOWN',
      port: { number: 7001, enabled: true },
      securePort: { number: 7002, enabled: false },
      countryId: 1,
      leaseInfo: { renewalIntervalInSecs: 30, durationInSecs: 90 },
      lastDirtyTimestamp: 42,
    });
  });

  it.each([
    [{ port: 8080 }, { port: { number: 8080, enabled: true } }],
    [{ port: { $: '8080', '@enabled': false } }, { port: { number: 8080, enabled: false } }],
    [{ securePort: { $: 8443, '@enabled': 'true' } }, { securePort: { number: 8443, enabled: true } }],
    [
      { leaseInfo: { durationInSecs: 0, renewalIntervalInSecs: '5' } },
      { leaseInfo: { durationInSecs: 90, renewalIntervalInSecs: 5 } },
    ],
    [
      { instanceId: '', vipAddress: null, sid: 'na' },
      { instanceId: 'h', vipAddress: undefined, sid: undefined },
    ],
    [{ overriddenstatus: 'OUT_OF_SERVICE' }, { overriddenStatus: 'OUT_OF_SERVICE' }],
    [{ status: 'SLEEPY' }, { status: 'UNKNOWN' }],
    [{ surprise: { deep: [1] } }, { app: 'ORDERS' }],
    [{ metadata: { instanceId: 'x' } }, { instanceId: 'h:x' }],
    [{ metadata: { instanceId: 'h-1' } }, { instanceId: 'h-1' }],
    [{ dataCenterInfo: { name: 'Amazon', metadata: { 'instance-id': 'i-1' } } }, { instanceId: 'i-1' }],
  ])('understands %j', (changes, expected) => {
    expect(read(changes)).toMatchObject(expected);
  });

  it('takes an AmazonInfo with no name for Amazon, in both formats', () => {
    const AMAZON = 'com.netflix.appinfo.AmazonInfo';
    const expected = {
      instanceId: 'i-1',
      dataCenterInfo: { name: 'Amazon', metadata: { 'instance-id': 'i-1' } },
    };
    expect(read({ dataCenterInfo: { '@class': AMAZON, metadata: { 'instance-id': 'i-1' } } })).toMatchObject(
      expected,
    );
    expect(read({ instanceId: 'i-1', dataCenterInfo: { '@class': AMAZON, metadata: {} } })).toMatchObject(
      expected,
    );
    expect(
      readXml(`<instance><hostName>h</hostName><app>orders</app><ipAddr>127.0.0.1</ipAddr>
        <dataCenterInfo class="${AMAZON}"><metadata><instance-id>i-1</instance-id></metadata></dataCenterInfo>
      </instance>`),
    ).toMatchObject(expected);
  });

  it('makes metadata text, without nulls or the Java marker', () => {
    const { metadata } = read({
      metadata: { '@class': 'java.util.HashMap', n: 5, on: true, gone: null, empty: '' },
    });
    expect(metadata).toEqual({ n: '5', on: 'true', empty: '' });
  });

  it.each([
    [{ hostName: null }, 'Missing instanceId'],
    [{ instanceId: 'i', hostName: '', ipAddr: '' }, 'Missing hostname'],
    [{ ipAddr: '', app: '' }, 'Missing ip address'],
    [{ app: '' }, 'Missing appName'],
    [{ app: 'other', dataCenterInfo: null }, 'Mismatched appName, expecting ORDERS but was OTHER'],
    [{ dataCenterInfo: null }, 'Missing dataCenterInfo'],
    [{ dataCenterInfo: {} }, 'Missing dataCenterInfo Name'],
    [
      { dataCenterInfo: { name: 'Moon' } },
      'instance.dataCenterInfo.name must be one of MyOwn, Netflix, Amazon',
    ],
    [{ port: { $: 'http' } }, 'instance.port.$ must be a whole number no larger than 2147483647'],
    [{ countryId: 2 ** 31 }, 'instance.countryId must be a whole number no larger than 2147483647'],
    [{ metadata: { tags: ['a'] } }, 'instance.metadata.tags must be text'],
    [{ metadata: { build: 2 ** 60 } }, 'instance.metadata.build must be text'],
    [{ leaseInfo: 5 }, 'instance.leaseInfo must be an object'],
  ])('refuses %j', (changes, message) => {
    expect(() => read(changes, 'ORDERS')).toThrow(new Error(message));
  });

  it.each([
    [{ metadata: { note: 'a\0b' } }, 'The metadata value of "note" holds U+0000, which XML cannot carry'],
    [{ metadata: { '\ud800': 'x' } }, 'A metadata key is not valid Unicode'],
    [{ metadata: { ['/'.repeat(200)]: 'x' } }, 'A metadata key is longer than 1000 characters'],
    [{ metadata: { '': 'x' } }, 'A metadata key is empty'],
    [{ instanceId: '\ud800' }, 'instanceId holds U+D800, which XML cannot carry'],
  ])('finds %j not portable', (changes, message) => {
    expect(() => assertPortable(read(changes))).toThrow(message);
  });

  it('reads indented XML with CDATA, comments and empty elements', () => {
    const record = readXml(`<?xml version="1.0"?>
      <instance>
        <instanceId/><hostName>h</hostName><app>orders</app><ipAddr>127.0.0.1</ipAddr><!-- note -->
        <status>up</status><port>8080</port><securePort enabled="true"> 8443 </securePort>
        <dataCenterInfo><name>MyOwn</name></dataCenterInfo>
        <leaseInfo>
        </leaseInfo>
        <metadata><a__b><![CDATA[<x>]]></a__b><a_.0020b/></metadata>
      </instance>`);
    expect(record).toMatchObject({
      instanceId: 'h',
      status: 'UP',
      port: { number: 8080, enabled: true },
      securePort: { number: 8443, enabled: true },
    });
    expect(record.metadata).toEqual({ a_b: '<x>', 'a b': '' });
  });

  it.each([
    ['<!DOCTYPE instance [<!ENTITY a "b">]><instance>&a;</instance>', /DTD/],
    ['<!DOCTYPE instance><instance/>', /DTD/],
    ['<instance><app>', /invalid XML: .*unclosed tag/],
    ['<other/>', /root must be "instance"/],
    ['', /invalid XML/],
  ])('refuses the XML %j', (body, message) => {
    expect(() => readXml(body)).toThrow(MalformedBodyError);
    expect(() => readXml(body)).toThrow(message);
  });
});

describe('reading a listing', () => {
  it('takes one object for a list, and skips only the record that it cannot read', () => {
    const body = {
      applications: { application: { name: 'ORDERS', instance: [MINIMAL, { ...MINIMAL, port: 'x' }] } },
    };
    const { instances, skipped } = decodeListing(JSON.stringify(body), 'json');
    expect(instances).toHaveLength(1);
    expect(skipped).toEqual([expect.stringMatching(/"ORDERS": instance.port must be a whole number/)]);
  });
});

describe('writing', () => {
  it('names XML elements as Eureka does, but for the colon', () => {
    const metadata = { a_b: '1', 'a b': '2', '1x': '3', 'é.-': '4', 'a/b:c$d': '5' };
    expect(ENCODERS.xml.full.instance(aRecord('a', '1', { metadata }))).toContain(
      '<metadata><a__b>1</a__b><a_.0020b>2</a_.0020b><_.0031x>3</_.0031x><é.->4</é.-><a_.002fb_.003ac_-d>5</a_.002fb_.003ac_-d></metadata>',
    );
  });

  it('hashes by status, in alphabetical order', () => {
    expect(reconcileHash([])).toBe('');
    expect(
      reconcileHash([{ status: 'UP' }, { status: 'DOWN' }, { status: 'UP' }, { status: 'STARTING' }]),
    ).toBe('DOWN_1_STARTING_1_UP_2_');
  });
});
