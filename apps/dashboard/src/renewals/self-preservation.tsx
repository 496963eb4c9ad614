import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { endSelfPreservation } from '../data/commands.js';
import { useLive } from '../data/live.js';
import { linkTo } from '../data/route.js';
import type { InstancesView, Overview, RenewalsView } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { counted, duration, number } from '../parts/format.js';
import { InstanceTable } from '../parts/instance-table.js';
import { Card, Loaded } from '../parts/layout.js';
import { Badge } from '../parts/status.js';
import { heldElsewhere } from './other-nodes.js';

interface SelfPreservationProps {
  readonly view: RenewalsView;
  readonly overview: Overview;
}

export function SelfPreservation({ view, overview }: SelfPreservationProps): VNode {
  const [isConfirming, setConfirming] = useState(false);
  const { isPreserving } = overview.renewals;
  const { policy, unprotectedSilent } = view;
  const silent = counted(Math.max(0, overview.silentInstances - unprotectedSilent), 'silent instance');
  const elsewhere = heldElsewhere(view);
  const state = isPreserving ? (
    <Badge tone="warn">Active</Badge>
  ) : (
    <Badge tone={policy.enabled && !elsewhere && unprotectedSilent === 0 ? 'good' : 'plain'}>
      {policy.enabled ? 'Not active' : 'Turned off'}
      {elsewhere && ' here'}
    </Badge>
  );
  return (
    <Card title="Self-preservation" aside={state}>
      <div class="prose">
        {unprotectedSilent > 0 && (
          <p class="toned warn">
            This node still lists {counted(unprotectedSilent, 'silent instance')} that self-preservation does
            not hold or count. Each is <a href={linkTo('events', { type: 'evicted' })}>evicted</a> after its
            lease has run out.
          </p>
        )}
        {!isPreserving && elsewhere && <p class="toned warn">{elsewhere}</p>}
        <p>
          When many instances fall silent together, a network fault is likelier than so many crashes. The
          registry then stops evicting them, so that clients can still find the ones that work. The price is
          that clients may also be sent to ones that are dead.
        </p>
        {policy.enabled ? (
          <p>
            It begins when fewer than {number(policy.threshold * 100)}% of the instances are on time, with at
            least {counted(policy.minSilentInstances, 'instance')} silent. While nobody at all is heard, the
            same share of the renewals counts too. It ends when their heartbeats return, when others have kept
            renewing for {duration(policy.maxDurationMs)}, or when an operator ends it.
          </p>
        ) : (
          <p>
            Here <code>eureka.server.enable-self-preservation</code> turns it off, so every expired lease is
            evicted.
          </p>
        )}
        {isPreserving && overview.viewer.mayEndPreservation && (
          <button type="button" class="risky" onClick={() => setConfirming(true)}>
            End self-preservation
          </button>
        )}
      </div>
      {isConfirming && (
        <ConfirmDialog
          title="End self-preservation?"
          verb="End it"
          isDangerous
          onConfirm={endSelfPreservation}
          onClose={() => setConfirming(false)}
        >
          <p>
            This node takes {silent} for dead, and evicts each once its lease has expired. If the network is
            at fault, clients lose instances that still work.
          </p>
          {elsewhere && <p>This ends it on this node alone. {elsewhere}</p>}
        </ConfirmDialog>
      )}
    </Card>
  );
}

interface SilentInstancesProps {
  /** Lists only those that self-preservation holds. */
  readonly isHeld: boolean;
  readonly page: string | undefined;
}

export function SilentInstances({ isHeld, page }: SilentInstancesProps): VNode {
  const live = useLive<InstancesView>(
    'instances',
    isHeld ? { held: 'true', page } : { condition: 'silent', page },
  );
  return (
    <Card title={isHeld ? 'Instances that it is holding' : 'Silent instances that are still listed'}>
      <Loaded live={live}>{(list) => <InstanceTable list={list} showsService />}</Loaded>
    </Card>
  );
}
