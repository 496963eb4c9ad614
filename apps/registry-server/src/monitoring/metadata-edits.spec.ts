import { describe, expect, it } from '@jest/globals';
import { type Metadata, STATIC_MARK } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from '../registry/registry.js';
import { MetadataEdits, type UndoneEdit } from './metadata-edits.js';

const KEY = { app: 'ORDERS', id: 'one' };
const OWN = { weight: '1', build: 'a' };

function aNode(name = 'here') {
  const registry = new Registry(new FakeClock(), name);
  const edits = new MetadataEdits();
  const undone: UndoneEdit[] = [];
  registry.changes.subscribe((change) => undone.push(...[edits.follow(change) ?? []].flat()));
  const register = (metadata: Metadata = OWN, lastDirtyTimestamp = 1000, id = KEY.id) =>
    registry.register(aRecord('orders', id, { metadata, lastDirtyTimestamp }));
  return { registry, undone, register };
}

type Node = ReturnType<typeof aNode>;

function anEditedNode() {
  const node = aNode();
  node.register();
  node.registry.updateMetadata(KEY, { weight: '0' });
  return node;
}

describe('an edit is told as undone, once,', () => {
  it.each<[string, (node: Node) => unknown]>([
    ['by the same registration again', () => {}],
    ['after an override', ({ registry }) => registry.setOverride(KEY, 'DOWN')],
    ['by an instance that returns from a cancel', ({ registry }) => registry.cancel(KEY)],
    ['by an instance that returns from an eviction', ({ registry }) => registry.evict(KEY)],
  ])('%s', (_name, meanwhile) => {
    const node = anEditedNode();
    meanwhile(node);
    node.register({ ...OWN, build: 'b' });
    node.register({ weight: '2' });
    expect(node.undone).toEqual([{ keys: ['weight'], moreKeys: 0, isCertain: true }]);
  });

  it('as uncertain by a node that got the record already edited', () => {
    const other = aNode('there');
    other.registry.replication.merge(anEditedNode().registry.replication.replicaOf(KEY));
    other.register({ ...OWN, added: 'x' });
    expect(other.undone).toEqual([{ keys: ['weight'], moreKeys: 0, isCertain: false }]);
  });

  it('with at most ten short keys', () => {
    const { registry, register, undone } = anEditedNode();
    for (let index = 0; index < 12; index++)
      registry.updateMetadata(KEY, { [`${index}`.padEnd(99, 'k')]: '' });
    register();
    expect(undone).toMatchObject([{ keys: { length: 10, 1: `0${'k'.repeat(63)}…` }, moreKeys: 3 }]);
  });
});

describe('nothing is told', () => {
  it.each<[string, (node: Node) => unknown]>([
    ['if the instance has taken over the value', ({ register }) => register({ weight: '0', build: 'b' })],
    ['of a registration that is ignored as outdated', ({ register }) => register(OWN, 999)],
    [
      'of an edit that was edited back',
      ({ registry, register }) => [registry.updateMetadata(KEY, OWN), register()],
    ],
    [
      "of the registry's own keys",
      ({ registry, register }) => [registry.restoreMark(KEY, STATIC_MARK), register({ weight: '0' })],
    ],
    [
      'once 200 other edited instances have left since',
      ({ registry, register }) => {
        registry.cancel(KEY);
        for (let index = 0; index < 200; index++) {
          const key = { ...KEY, id: `${index}` };
          register(OWN, 1000, key.id);
          registry.updateMetadata(key, { weight: '0' });
          registry.cancel(key);
        }
        register();
      },
    ],
  ])('%s', (_name, act) => {
    const node = anEditedNode();
    act(node);
    expect(node.undone).toEqual([]);
  });
});
