import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { InstanceView } from '../data/types.js';
import { EventTable } from '../parts/event-table.js';
import { duration, serviceName } from '../parts/format.js';
import { Wrappable } from '../parts/identifier.js';
import { Card, Heading, Loaded, Nothing, Notice, Tile } from '../parts/layout.js';
import { LeaseMeter, timeLeft } from '../parts/lease-meter.js';
import { CONDITIONS, conditionOf, DOWN_REASONS, SPARED_BECAUSE, STATUSES } from '../parts/status.js';
import { Actions } from './actions.js';
import { Details } from './details.js';

export function Instance({ params: { app = '', id = '' }, overview }: ViewProps): VNode {
  const live = useLive<InstanceView>('instance', { app, id });
  const isGone = live.error?.status === 404;
  return (
    <>
      <Heading
        title={id}
        trail={[
          ['Services', linkTo('services')],
          [serviceName(app), linkTo('instances', { app })],
        ]}
      >
        {live.data && !isGone && <Actions instance={live.data} />}
      </Heading>
      {isGone ? (
        <div class="card">
          <Nothing title="This instance is not registered" icon="instances">
            <p class="muted">It will show here if it registers again.</p>
            <a href={linkTo('events', { q: id.slice(0, 200) })}>See what happened to it</a>
          </Nothing>
        </div>
      ) : (
        <Loaded live={live}>
          {(instance) => (
            <>
              <Warning instance={instance} now={overview.renewals.time} />
              <State instance={instance} />
              <Details instance={instance} />
              {instance.events.length > 0 && (
                <Card title="Recent events">
                  <EventTable events={instance.events} now={overview.renewals.time} showsInstance={false} />
                </Card>
              )}
            </>
          )}
        </Loaded>
      )}
    </>
  );
}

/** Says what is wrong with an instance that clients are still given, and why they are. */
function Warning({ instance, now }: { readonly instance: InstanceView; readonly now: number }): VNode | null {
  const { trouble, lease } = instance;
  if (trouble) {
    return (
      <Notice tone="bad" icon="warning" title={`${DOWN_REASONS[trouble.reason].explanation}.`}>
        That began <span class="unbroken">{duration(now - trouble.since)} ago</span>.{' '}
        {SPARED_BECAUSE[trouble.sparedBecause].explanation}
      </Notice>
    );
  }
  if (conditionOf(instance) !== 'silent') return null;
  return (
    <Notice tone="warn" icon="warning" title={`It has been silent for ${duration(lease.silentMs)}.`}>
      Clients still get it{lease.isHeld ? ', because self-preservation holds it' : ' until it is evicted'}.
    </Notice>
  );
}

function State({ instance }: { readonly instance: InstanceView }): VNode {
  const { status, downReason, reported, override, drain, lease } = instance;
  const condition = conditionOf(instance);
  const author =
    drain === undefined ? (
      override?.by
    ) : (
      <a href={linkTo('drains', { drain })}>
        the drain of <Wrappable text={drain} />
      </a>
    );
  const served =
    instance.lane === undefined ? 'It gets traffic' : `It gets the calls in the lane ${instance.lane}`;
  const traffic = status === 'UP' ? served : 'It gets no traffic';
  return (
    <div class="tiles">
      <Tile
        title="Clients see"
        value={STATUSES[status].label}
        tone={(condition ? CONDITIONS[condition] : STATUSES[status]).tone}
      >
        {downReason ? DOWN_REASONS[downReason].explanation : traffic}
        {condition && ` (${CONDITIONS[condition].label.toLowerCase()})`}
      </Tile>
      <Tile title="Reported" value={STATUSES[reported].label}>
        What it last said of itself
      </Tile>
      <Tile title="Override" value={override ? STATUSES[override.status].label : 'None'}>
        {override ? (
          <>
            Set {author && <>by {author}, </>}
            {duration(override.ageMs)} ago
          </>
        ) : (
          'No operator has set a status'
        )}
      </Tile>
      <Tile title="Lease" value={timeLeft(lease)} tone={lease.isSilent ? 'warn' : 'plain'}>
        <LeaseMeter lease={lease} /> Renewed {duration(lease.silentMs)} ago
      </Tile>
    </div>
  );
}
