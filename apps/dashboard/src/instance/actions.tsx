import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { evict, markUp, type Outcome, removeOverride, takeOutOfService } from '../data/commands.js';
import type { InstanceView } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { Identifier } from '../parts/identifier.js';
import { STATUSES } from '../parts/status.js';
import { MetadataDialog } from './metadata-dialog.js';

interface Action {
  readonly verb: string;
  readonly question: string;
  /** This is a function, so that an open dialog follows the instance. */
  readonly consequence: (instance: InstanceView) => string;
  readonly isDangerous?: boolean;
  readonly run: (instance: InstanceView) => Promise<Outcome>;
}

const TAKE_OUT: Action = {
  verb: 'Take out of service',
  question: 'Take this instance out of service?',
  consequence: () =>
    'Clients stop sending it traffic, though a stock Spring app can take over a minute. It keeps running and stays registered, and the override lasts until it is put back or leaves.',
  run: takeOutOfService,
};

const MARK_UP: Action = {
  verb: 'Put back in service',
  question: 'Put this instance back in service?',
  consequence: () => 'No override holds it out of service. This marks it as up, and clients send it traffic.',
  run: markUp,
};

const PUT_BACK: Action = { ...MARK_UP, consequence: consequenceOfLifting, run: removeOverride };

const REMOVE_OVERRIDE: Action = { ...PUT_BACK, verb: 'Remove override', question: 'Remove the override?' };

const EVICT: Action = {
  verb: 'Evict',
  question: 'Evict this instance?',
  consequence: () =>
    'It leaves the registry at once, with any override. If it is still running, it registers again, by its next heartbeat at the latest: to keep traffic away from it, take it out of service instead.',
  isDangerous: true,
  run: evict,
};

function consequenceOfLifting({ reported, drain }: InstanceView): string {
  const status = STATUSES[reported].label.toLowerCase();
  const caveat = reported === 'UP' ? ', unless it fails its check or has lost its connection' : '';
  const group = drain === undefined ? '' : ` The drain of ${drain} goes on for the rest of its group.`;
  return `The override is removed, and clients see the status that it last reported: ${status}${caveat}.${group}`;
}

function statusActionsFor({ status, override }: InstanceView): Action[] {
  if (!override) return [status === 'OUT_OF_SERVICE' ? MARK_UP : TAKE_OUT];
  return override.status === 'OUT_OF_SERVICE' ? [PUT_BACK] : [REMOVE_OVERRIDE, TAKE_OUT];
}

function describeChange({ status, override, drain }: InstanceView): string {
  const author = drain === undefined ? override?.by : `the drain of ${drain}`;
  const cause = override ? `by an override${author ? ` from ${author}` : ''}` : 'with no override';
  const label = STATUSES[override?.status ?? status].label.toLowerCase();
  return `This instance has changed since the dialog opened. It is now ${label}, ${cause}.`;
}

export function Actions({ instance }: { readonly instance: InstanceView }): VNode {
  const [chosen, choose] = useState<Action | 'metadata'>();
  const close = (): void => choose(undefined);
  const { may } = instance;
  const statusActions = statusActionsFor(instance);
  // An action that was chosen for another state would undo what someone else has done since.
  const stillApplies = [...statusActions, EVICT].some((action) => action === chosen);
  const button = (action: Action): VNode => (
    <button type="button" class={action.isDangerous ? 'risky' : undefined} onClick={() => choose(action)}>
      {action.verb}
    </button>
  );
  return (
    <>
      {may.override && statusActions.map(button)}
      {may.editMetadata && (
        <button type="button" onClick={() => choose('metadata')}>
          Edit metadata
        </button>
      )}
      {may.evict && button(EVICT)}
      {chosen === 'metadata' && <MetadataDialog instance={instance} onClose={close} />}
      {typeof chosen === 'object' && (
        <ConfirmDialog
          title={chosen.question}
          verb={chosen.verb}
          isDangerous={chosen.isDangerous}
          onConfirm={stillApplies && ((): Promise<Outcome> => chosen.run(instance))}
          onClose={close}
        >
          <p class="subject">
            <Identifier text={instance.id} />
          </p>
          {stillApplies ? (
            <p>{chosen.consequence(instance)}</p>
          ) : (
            <p class="remark info" role="status">
              {describeChange(instance)}
            </p>
          )}
        </ConfirmDialog>
      )}
    </>
  );
}
