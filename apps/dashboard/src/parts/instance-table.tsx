import type { VNode } from 'preact';
import { linkTo } from '../data/route.js';
import type { FoundInstance, InstanceRow, Paged } from '../data/types.js';
import { duration, serviceName } from './format.js';
import { Identifier, Wrappable } from './identifier.js';
import { Table } from './layout.js';
import { LeaseMeter, timeLeft } from './lease-meter.js';
import { Matches } from './matches.js';
import { Pager } from './pager.js';
import {
  Badge,
  CONDITIONS,
  conditionOf,
  DOWN_REASONS,
  LaneTag,
  SPARED_BECAUSE,
  StatusBadge,
} from './status.js';

interface InstanceTableProps {
  readonly list: Paged<FoundInstance>;
  readonly showsService: boolean;
}

export function InstanceTable({ list, showsService }: InstanceTableProps): VNode {
  return (
    <>
      <Table
        class="instances"
        label="Instances"
        columns={['Instance', 'Status', showsService && 'Service', 'Address', 'Zone', 'Lease']}
      >
        {list.items.map((instance) => {
          const { app, id, lane, address, zone, lease, matches } = instance;
          return (
            <tr key={`${app}\0${id}`}>
              <th scope="row">
                <a href={linkTo('instance', { app, id })}>
                  <Identifier text={id} />
                </a>
                {lane !== undefined && <LaneTag lane={lane} />}
                <Matches matches={matches} shown={[app, id, address]} />
              </th>
              <td class="state">
                <State instance={instance} />
              </td>
              {showsService && (
                <td>
                  <a class="quiet" href={linkTo('instances', { app })}>
                    <Identifier text={serviceName(app)} />
                  </a>
                </td>
              )}
              <td class="mono">
                <Identifier text={address} />
              </td>
              <td>
                {zone && (
                  <span class="tag">
                    <Identifier text={zone} />
                  </span>
                )}
              </td>
              <td class="lease">
                <span class="unbroken">
                  <LeaseMeter lease={lease} /> <span class="muted">{timeLeft(lease)}</span>
                </span>{' '}
                {lease.isSilent && <span class="unbroken toned warn">silent {duration(lease.silentMs)}</span>}
              </td>
            </tr>
          );
        })}
      </Table>
      <Pager list={list} />
    </>
  );
}

function State({ instance }: { readonly instance: InstanceRow }): VNode {
  const { status, downReason, trouble, isOverridden, drain } = instance;
  const condition = conditionOf(instance);
  return (
    <>
      {condition ? (
        <>
          <Badge tone={CONDITIONS[condition].tone}>{CONDITIONS[condition].label}</Badge>{' '}
          <span class="tag" title={trouble && SPARED_BECAUSE[trouble.sparedBecause].explanation}>
            still served{trouble && `: ${SPARED_BECAUSE[trouble.sparedBecause].tag}`}
          </span>
        </>
      ) : (
        <StatusBadge status={status} />
      )}{' '}
      {downReason && (
        <span class="tag" title={DOWN_REASONS[downReason].explanation}>
          {DOWN_REASONS[downReason].tag}
        </span>
      )}{' '}
      {drain === undefined ? (
        isOverridden && downReason !== 'override' && <span class="tag">override</span>
      ) : (
        <a class="tag" href={linkTo('drains', { drain })}>
          drain of <Wrappable text={drain} />
        </a>
      )}
    </>
  );
}
