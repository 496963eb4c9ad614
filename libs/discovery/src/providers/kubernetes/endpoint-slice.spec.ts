import { expect, it } from '@jest/globals';
import { Fields } from '@rookery/protocol';
import { endpointsIn, readEndpointSlice } from './endpoint-slice.js';
import { readServiceName } from './service-name.js';

const read = (slice: object) => readEndpointSlice(Fields.of(slice, 'slice'));
const sliceOf = (...endpoints: object[]) => read({ ports: [{ port: 3000 }], endpoints });
const pod = (name: string, uid: string, address: string, conditions = {}) => ({
  addresses: [address, '127.0.0.99'],
  targetRef: { kind: 'Pod', name, uid },
  conditions,
});

it.each([
  ['the only port', [{ port: 1 }], { port: 1, secure: false, rpcPorts: {} }],
  [
    'http among others',
    [
      { name: 'admin', port: 1 },
      { name: 'http', port: 2 },
      { name: 'https', port: 3 },
    ],
    { port: 2, secure: false },
  ],
  [
    'https',
    [
      { name: 'admin', port: 1 },
      { name: 'https', port: 3 },
    ],
    { port: 3, secure: true },
  ],
  [
    'an appProtocol before a prefix',
    [
      { name: 'http-metrics', port: 1 },
      { name: 'web', appProtocol: 'HTTPS', port: 2 },
    ],
    { port: 2, secure: true },
  ],
  [
    'the first by name, of those that are not RPC',
    [
      { name: 'web', port: 1 },
      { name: 'grpc', port: 2 },
      { name: 'main', port: 3 },
    ],
    { port: 3 },
  ],
  [
    'gRPC and TCP beside HTTP',
    [
      { name: 'grpc-api', port: 1 },
      { name: 'tcp', port: 2 },
      { name: 'http', port: 3 },
    ],
    { port: 3, rpcPorts: { gRPC_port: '1', tcp_port: '2' } },
  ],
  ['gRPC alone', [{ name: 'grpc', port: 1 }], { port: 1, rpcPorts: { gRPC_port: '1' } }],
  [
    'no UDP port',
    [
      { name: 'http', protocol: 'UDP', port: 1 },
      { name: 'other', port: 2 },
    ],
    { port: 2 },
  ],
])('ports: %s', (_, ports, wanted) => {
  expect(read({ ports, endpoints: [{ addresses: ['127.0.0.1'] }] }).endpoints).toMatchObject([wanted]);
});

it('a slice may have no ports, no endpoints, and endpoints with no address', () => {
  for (const slice of [
    { ports: null, endpoints: [pod('a', '1', '127.0.0.1')] },
    { ports: [{ port: 1 }], endpoints: null },
    { ports: [{ port: 1 }], endpoints: [{ addresses: [] }] },
  ])
    expect(read(slice).endpoints).toEqual([]);
});

it('each pod counts once, and one that terminates is not up, whatever another slice says', () => {
  const slices = [
    sliceOf(
      pod('dual', '1', '::1'),
      pod('moving', '2', '127.0.0.2'),
      pod('reborn', '3', '127.0.0.3', { terminating: true }),
    ),
    sliceOf(
      pod('dual', '1', '127.0.0.1'),
      pod('moving', '2', '127.0.0.2', { ready: true, terminating: true }),
    ),
    sliceOf(pod('reborn', '4', '127.0.0.4'), pod('starting', '5', '127.0.0.5', { ready: false }), {
      addresses: ['127.0.0.6'],
    }),
  ];
  for (const ordered of [slices, slices.toReversed()])
    expect(
      endpointsIn(ordered)
        .map(({ instanceId, host, isUp }) => `${instanceId} ${host} ${isUp}`)
        .sort(),
    ).toEqual([
      '127.0.0.6:3000 127.0.0.6 true',
      'dual 127.0.0.1 true',
      'moving 127.0.0.2 false',
      'reborn 127.0.0.4 true',
      'starting 127.0.0.5 false',
    ]);
});

it.each([
  ['billing', 'own/billing'],
  ['billing.shop', 'shop/billing'],
  ['billing.shop.svc.cluster.local', 'shop/billing'],
  ['billing.shop-rookery-lanes', 'shop/billing-rookery-lanes'],
  ['api.example.com', undefined],
  ['my_app', undefined],
  ['billing,other!=x', undefined],
  ['billing.../secrets', undefined],
  ['', undefined],
])('the name %j', (service, wanted) => {
  const named = readServiceName(service, 'own');
  expect(named && `${named.namespace}/${named.name}`).toBe(wanted);
});
