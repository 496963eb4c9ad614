// The record of a lost service, as nodes tell each other of it.
import { Fields } from '@rookery/protocol';
import type { InstanceKey } from '../registry/entry.js';
import { readKey, readStamp } from '../registry/replica-codec.js';
import type { Stamp } from '../registry/stamps.js';

const CAUSES = ['evicted', 'cancelled'] as const;

/** The key names the service's last instance. */
export interface ServiceLoss extends InstanceKey {
  readonly cause: (typeof CAUSES)[number];
  readonly lostAt: Stamp;
  /** When that instance last registered. Each node evicts at a moment of its own, but all agree on this stamp. */
  readonly reportedAt: Stamp;
  readonly dismissal: Dismissal | undefined;
}

export interface Dismissal {
  readonly at: Stamp;
  readonly by: string | undefined;
}

/**
 * The later loss wins. A dismissal holds for it, unless its instance has registered since the dismissal. If either node
 * saw that same registration evicted, it was, as the other may have heard only of a cancel.
 */
export function merged(left: ServiceLoss, right: ServiceLoss): ServiceLoss {
  const loss = right.lostAt > left.lostAt ? right : left;
  const dismissal =
    (right.dismissal?.at ?? '') > (left.dismissal?.at ?? '') ? right.dismissal : left.dismissal;
  const wasEvicted = [left, right].some(
    ({ cause, reportedAt }) => cause === 'evicted' && reportedAt === loss.reportedAt,
  );
  return {
    ...loss,
    cause: wasEvicted ? 'evicted' : 'cancelled',
    dismissal: dismissal && dismissal.at > loss.reportedAt ? dismissal : undefined,
  };
}

export function readServiceLoss(value: unknown): ServiceLoss {
  const fields = Fields.of(value, 'loss');
  const [cause, dismissal] = [fields.choice('cause', CAUSES), fields.object('dismissal')];
  if (!cause) throw fields.wrong('cause', CAUSES.join(' or '));
  return {
    ...readKey(value),
    cause,
    lostAt: readStamp(fields, 'lostAt'),
    reportedAt: readStamp(fields, 'reportedAt'),
    dismissal: dismissal && { at: readStamp(dismissal, 'at'), by: dismissal.text('by') },
  };
}
