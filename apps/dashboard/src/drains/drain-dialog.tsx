import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { changeDrain } from '../data/commands.js';
import type { DrainPlan, Group } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { Plan, usePlan } from './plan.js';

const LIFETIMES = [
  ['', 'When it is put back'],
  ['900', 'After 15 minutes'],
  ['3600', 'After an hour'],
  ['28800', 'After 8 hours'],
  ['86400', 'After a day'],
] as const;
const NAMED_SERVICES = 5;

interface DrainDialogProps {
  readonly initial: Pick<Group, 'service' | 'zone'>;
  readonly onClose: () => void;
}

type Form = Readonly<Record<'service' | 'zone' | 'metadata' | 'reason' | 'lifetime', string>>;

export function DrainDialog({ initial: { service = '', zone = '' }, onClose }: DrainDialogProps): VNode {
  const [form, setForm] = useState<Form>({ service, zone, metadata: '', reason: '', lifetime: '' });
  /** The warning that the user has accepted. A different warning must be accepted again. */
  const [accepted, setAccepted] = useState<string>();
  const group = groupIn(form);
  const plan = usePlan('PUT', group);
  const warning = plan.data && warningOf(plan.data);
  const isForced = warning !== undefined && warning === accepted;
  const field = (name: keyof Form, label: string, placeholder: string): VNode => (
    <label>
      {label}
      <input
        value={form[name]}
        placeholder={placeholder}
        onInput={({ currentTarget }) => setForm({ ...form, [name]: currentTarget.value })}
      />
    </label>
  );
  const begin = async (): Promise<void> => {
    const terms = {
      reason: form.reason.trim(),
      expiresInSeconds: form.lifetime || undefined,
      force: String(isForced),
    };
    if (group) await changeDrain('PUT', group, terms);
  };

  return (
    <ConfirmDialog
      title="Drain a group"
      verb="Drain"
      isDangerous={warning !== undefined}
      isIncomplete={!plan.data || (warning !== undefined && !isForced)}
      onConfirm={begin}
      onClose={onClose}
    >
      <p>
        Clients stop sending traffic to the instances that have all of this, also to those that register
        later.
      </p>
      <div class="pairs">
        {field('service', 'Service', 'Any')}
        {field('zone', 'Zone', 'Any')}
        {field('metadata', 'Metadata', 'key=value')}
        {field('reason', 'Reason', 'Optional')}
        <label>
          Ends
          <select
            value={form.lifetime}
            onChange={({ currentTarget }) => setForm({ ...form, lifetime: currentTarget.value })}
          >
            {LIFETIMES.map(([seconds, label]) => (
              <option key={seconds} value={seconds}>
                {label}
              </option>
            ))}
          </select>
        </label>
      </div>
      {group ? (
        <Plan plan={plan} verb="takes out" />
      ) : (
        <p class="muted">Give a service, a zone, or metadata as key=value.</p>
      )}
      {warning && (
        <label class="problem consent">
          <input
            type="checkbox"
            checked={isForced}
            onChange={() => setAccepted(isForced ? undefined : warning)}
          />
          {warning}
        </label>
      )}
    </ConfirmDialog>
  );
}

function groupIn(form: Form): Group | undefined {
  const [service, zone, pair] = [form.service, form.zone, form.metadata].map(
    (text) => text.trim() || undefined,
  );
  const [, key, value = ''] = /^([^=]+)=(.*)$/.exec(pair ?? '') ?? [];
  if (pair ? !key : !service && !zone) return undefined;
  return { service, zone, metadata: key ? { [key]: value } : undefined };
}

function warningOf({ matching, emptied }: DrainPlan): string | undefined {
  if (matching === 0) return 'Drain it, though no instance is in it yet';
  if (emptied.length === 0) return undefined;
  const more = emptied.length > NAMED_SERVICES ? ` and ${emptied.length - NAMED_SERVICES} more` : '';
  return `Drain it, though that leaves ${emptied.slice(0, NAMED_SERVICES).join(', ')}${more} with no instance up`;
}
