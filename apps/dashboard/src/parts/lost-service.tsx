// A service that has lost all its instances, as both lists show it.
import type { VNode } from 'preact';
import { dismissLostService } from '../data/commands.js';
import { linkTo } from '../data/route.js';
import type { LostService } from '../data/types.js';
import { ConfirmDialog } from './confirm-dialog.js';
import { dateAndTime, duration, serviceName, timeOfDay } from './format.js';
import { Identifier } from './identifier.js';
import { Nothing } from './layout.js';

interface LossProps {
  readonly loss: LostService;
  /** The current time on the server's clock. */
  readonly now: number;
}

const CAUSES: Readonly<Record<LostService['cause'], string>> = {
  evicted: 'stopped renewing its lease',
  cancelled: 'was removed on request',
};

export function LostSince({ loss: { since }, now }: LossProps): VNode {
  return (
    <span title={dateAndTime(since)}>
      No instance since {timeOfDay(since)} <span class="unbroken">({duration(now - since)} ago)</span>
    </span>
  );
}

export function LossReport({ loss, now }: LossProps): VNode {
  return (
    <Nothing title="This service is unavailable" icon="warning" tone="bad">
      <p>
        <LostSince loss={loss} now={now} />. The last one, <Identifier text={loss.instanceId} />,{' '}
        {CAUSES[loss.cause]}.
      </p>
      <p class="muted">
        It stays listed for another {duration(loss.until - now)}, unless it returns or is dismissed.
      </p>
      <a href={linkTo('events', { q: serviceName(loss.app).slice(0, 200) })}>See what happened to it</a>
    </Nothing>
  );
}

export function DismissDialog({
  app,
  onClose,
}: {
  readonly app: string;
  readonly onClose: () => void;
}): VNode {
  return (
    <ConfirmDialog
      title="Dismiss this service?"
      verb="Dismiss"
      onConfirm={() => dismissLostService(app)}
      onClose={onClose}
    >
      <p class="subject">{serviceName(app)}</p>
      <p>It leaves the list of services on every node, and comes back when an instance of it registers.</p>
    </ConfirmDialog>
  );
}
