import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { restPercentOf } from '../../../../libs/protocol/src/traffic/traffic-rule.js';
import { describeRule } from '../../../registry-server/src/traffic/traffic-wording.js';
import { endTrafficRule, type Outcome, setTrafficRule } from '../data/commands.js';
import { asRequestError } from '../data/server.js';
import type { RuleView, TrafficRule } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { Identifier } from '../parts/identifier.js';
import { BLANK_GROUP, formOf, type GroupFields, ruleIn, type RuleForm } from './rule-form.js';

export interface RuleDialogProps {
  readonly service: string;
  /** The service's rule as the page last heard of it. */
  readonly current: RuleView | null;
  readonly onClose: () => void;
}

/** The write names the version that the viewer has seen, so the registry refuses it if the rule has changed since. */
export function RuleDialog({ service, current, onClose }: RuleDialogProps): VNode {
  const [seen, setSeen] = useState(current);
  const [form, setForm] = useState(() => formOf(current));
  /** The registry has refused the form as it stands, for leaving no instance, and the viewer may insist. */
  const [consent, setConsent] = useState<'wanted' | 'given'>();
  const isStale = seen?.version !== current?.version;
  const rule = ruleIn(form);
  const isComplete = typeof rule !== 'string' && restPercentOf(rule) >= 0;

  const edit = (change: Partial<RuleForm>): void => {
    setForm({ ...form, ...change });
    setConsent(undefined);
  };
  const startOver = (): void => {
    setSeen(current);
    edit(formOf(current));
  };
  const save = (wanted: TrafficRule): Promise<Outcome> =>
    setTrafficRule(service, seen, wanted, consent === 'given').catch((error: unknown) => {
      if (asRequestError(error).status === 409) setConsent('wanted');
      throw error;
    });
  const field = (
    at: number,
    name: Exclude<keyof GroupFields, 'original'>,
    label: string,
    placeholder: string,
  ): VNode => (
    <input
      class={name}
      aria-label={`${label} of group ${at + 1}`}
      placeholder={placeholder}
      inputMode={name === 'percent' ? 'decimal' : undefined}
      autocapitalize="off"
      value={form.groups[at]?.[name]}
      onInput={({ currentTarget: { value } }) =>
        edit({
          groups: form.groups.map((group, index) => (index === at ? { ...group, [name]: value } : group)),
        })
      }
    />
  );

  return (
    <ConfirmDialog
      title={seen ? 'Change the traffic rule' : 'Split the calls'}
      verb="Save"
      isDangerous={consent !== undefined}
      onConfirm={isComplete && !isStale && consent !== 'wanted' && ((): Promise<Outcome> => save(rule))}
      onClose={onClose}
    >
      <p class="subject">
        <Identifier text={service} />
      </p>
      <p>
        Each group gets its share of the calls, however many instances it has. Calls in its lane reach it even
        at 0%.
      </p>
      <div class="groups">
        <div class="muted" aria-hidden="true">
          <span>Metadata</span> <span>Percent</span> <span>Lane</span>
        </div>
        {form.groups.map((_group, at) => (
          <div key={at}>
            {field(at, 'metadata', 'Metadata', 'version=2')}
            {field(at, 'percent', 'Share', '5')}
            {field(at, 'lane', 'Lane', 'None')}
            <button
              type="button"
              class="bare"
              aria-label={`Remove group ${at + 1}`}
              onClick={() =>
                edit({ groups: form.groups.length > 1 ? form.groups.toSpliced(at, 1) : [BLANK_GROUP] })
              }
            >
              ✕
            </button>
          </div>
        ))}
        <button type="button" onClick={() => edit({ groups: [...form.groups, BLANK_GROUP] })}>
          Add a group
        </button>
      </div>
      <div class="pairs">
        <label>
          Warm-up, s
          <input
            inputMode="numeric"
            placeholder="None"
            value={form.warmUp}
            onInput={({ currentTarget }) => edit({ warmUp: currentTarget.value })}
          />
        </label>
      </div>
      <p class="muted" role="status">
        {typeof rule === 'string' ? rule : summaryOf(rule)}
      </p>
      {isStale && <Changed current={current} label="Start again from that" onAccept={startOver} />}
      {consent && (
        <label class="problem consent">
          <input
            type="checkbox"
            checked={consent === 'given'}
            onChange={() => setConsent(consent === 'given' ? 'wanted' : 'given')}
          />
          Save it, though that leaves no instance for the calls
        </label>
      )}
    </ConfirmDialog>
  );
}

export function EndRuleDialog({ service, current, onClose }: RuleDialogProps): VNode {
  const [seen, setSeen] = useState(current);
  const isStale = seen?.version !== current?.version;
  return (
    <ConfirmDialog
      title="End the traffic rule"
      verb="End"
      onConfirm={!isStale && seen !== null && ((): Promise<Outcome> => endTrafficRule(seen))}
      onClose={onClose}
    >
      <p class="subject">
        <Identifier text={service} />: {describeRule(seen)}
      </p>
      <p>Every instance that is up then takes calls alike, also those of a group that is now at 0%.</p>
      {isStale && <Changed current={current} label="I have seen that" onAccept={() => setSeen(current)} />}
    </ConfirmDialog>
  );
}

function Changed(props: {
  readonly current: RuleView | null;
  readonly label: string;
  readonly onAccept: () => void;
}): VNode {
  const { current, label, onAccept } = props;
  return (
    <div class="remark warn" role="alert">
      <p>
        {current
          ? `${current.by ?? 'Someone'} has set the rule to ${describeRule(current)}`
          : 'The rule has been ended'}{' '}
        since this dialog opened.
      </p>
      <div class="buttons">
        <button type="button" onClick={onAccept}>
          {label}
        </button>
      </div>
    </div>
  );
}

function summaryOf(rule: TrafficRule): string {
  if (!rule.split) return 'The calls are not split.';
  const rest = restPercentOf(rule);
  return rest < 0 ? 'The shares add up to over 100%.' : `The other instances share ${rest}%.`;
}
