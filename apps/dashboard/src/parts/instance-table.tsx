import type { VNode } from 'preact';
import { linkTo } from '../data/route.js';
import type { InstanceRow, Paged } from '../data/types.js';
import { duration, serviceName } from './format.js';
import { Table } from './layout.js';
import { LeaseMeter, timeLeft } from './lease-meter.js';
import { Pager } from './pager.js';
import { DOWN_REASONS, StatusBadge } from './status.js';

interface InstanceTableProps {
  readonly list: Paged<InstanceRow>;
  readonly showsService: boolean;
}

export function InstanceTable({ list, showsService }: InstanceTableProps): VNode {
  return (
    <>
      <Table
        label="Instances"
        columns={['Instance', 'Status', showsService && 'Service', 'Address', 'Zone', 'Lease']}
      >
        {list.items.map(({ app, id, status, downReason, isOverridden, address, zone, lease }) => (
          <tr key={`${app}\0${id}`}>
            <th scope="row">
              <a href={linkTo('instance', { app, id })}>{id}</a>
            </th>
            <td class="tight">
              <StatusBadge status={status} />{' '}
              {downReason && (
                <span class="tag" title={DOWN_REASONS[downReason].explanation}>
                  {DOWN_REASONS[downReason].tag}
                </span>
              )}{' '}
              {isOverridden && downReason !== 'override' && <span class="tag">override</span>}
            </td>
            {showsService && (
              <td>
                <a class="quiet" href={linkTo('instances', { app })}>
                  {serviceName(app)}
                </a>
              </td>
            )}
            <td class="mono">{address}</td>
            <td>{zone && <span class="tag">{zone}</span>}</td>
            <td class="tight lease">
              <LeaseMeter lease={lease} /> <span class="muted">{timeLeft(lease)}</span>
              {lease.isSilent && <span class="toned warn"> · silent {duration(lease.silentMs)}</span>}
            </td>
          </tr>
        ))}
      </Table>
      <Pager list={list} />
    </>
  );
}
