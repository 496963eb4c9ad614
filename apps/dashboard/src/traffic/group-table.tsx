import type { VNode } from 'preact';
import { percent } from '../../../registry-server/src/common/wording.js';
import { hasOpenInstance } from '../../../registry-server/src/traffic/closed-groups.js';
import { describeSplitGroup } from '../../../registry-server/src/traffic/traffic-wording.js';
import { latency } from '../calls/figures.js';
import { Share } from '../calls/tables.js';
import type { GroupView, TrafficView } from '../data/types.js';
import { counted, number } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Table } from '../parts/layout.js';

const COLUMNS = ['Group', 'Intended', 'Measured', 'Attempts', 'Failed', 'Median', 'p99'];

export function GroupTable({ rule: { groups, split = [] } }: { readonly rule: TrafficView }): VNode {
  const total = groups.reduce((sum, { count }) => sum + count, 0);
  const passesOn = hasOpenInstance(groups);
  return (
    <Table label="Groups" class="figures" columns={COLUMNS}>
      {groups.map((group, at) => (
        <tr key={at}>
          <th scope="row">
            {group.metadata ? <Identifier text={describeSplitGroup(group.metadata)} /> : 'The rest'}{' '}
            {split[at]?.lane && <span class="tag">also lane {split[at].lane}</span>}
            <Members group={group} passesOn={passesOn} />
          </th>
          <td data-label="Intended">{group.percent}%</td>
          <td data-label="Measured">{total > 0 && percent(group.count, total)}</td>
          <td data-label="Attempts">{total > 0 && number(group.count)}</td>
          <Share label="Failed" {...group} />
          <td data-label="Median">{latency(group.p50Ms) || undefined}</td>
          <td data-label="p99">{latency(group.p99Ms) || undefined}</td>
        </tr>
      ))}
    </Table>
  );
}

function Members({ group, passesOn }: { readonly group: GroupView; readonly passesOn: boolean }): VNode {
  if (group.instances > 0 || group.percent === 0)
    return <small class="muted">{counted(group.instances, 'instance')} up</small>;
  return (
    <small class={`toned ${passesOn ? 'warn' : 'bad'}`}>
      No instance is up, so {passesOn ? 'its share goes to the others' : 'calls fail'}
    </small>
  );
}
