import { expect, it } from '@jest/globals';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { type InstanceRecord, serviceNamesOf } from './instance-record.js';
import { InstanceTable } from './instance-table.js';
import { reconcileHash } from './reconcile-hash.js';

it('finds by name, counts and hashes as a look at every row would, after any writes', () => {
  const table = new InstanceTable<InstanceRecord>((record) => record);
  const random = seededRandom(5);
  const oneOf = <Item>(...items: Item[]) => items[Math.floor(random() * items.length)] as Item;
  const aVip = () => oneOf(undefined, 'a', 'B', 'x', 'x,Y', 'y,y');

  for (let step = 0; step < 2000; step++) {
    const [app, id] = [oneOf('A', 'B'), oneOf('1', '2', '3')];
    const status = oneOf('UP' as const, 'DOWN' as const);
    if (random() < 0.3) table.delete(app, id);
    else table.put(aRecord(app, id, { status, vipAddress: aVip(), secureVipAddress: aVip() }));

    const rows = table.appNames().flatMap((name) => table.ofApp(name));
    expect([table.all(), table.size, table.hash]).toEqual([rows, rows.length, reconcileHash(rows)]);
    const name = oneOf('a', 'B', 'X', 'y');
    const named = rows.filter((row) => serviceNamesOf(row).has(name.toLowerCase()));
    expect(table.ofService(name)).toHaveLength(named.length);
    expect(table.ofService(name)).toEqual(expect.arrayContaining(named));
  }
});
