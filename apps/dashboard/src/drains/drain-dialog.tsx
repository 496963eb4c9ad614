import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { listOf } from '../../../registry-server/src/common/wording.js';
import { LIFETIME_SYNTAX, parseLifetime } from '../../../registry-server/src/drains/drain-lifetime.js';
import { describeSplitGroup } from '../../../registry-server/src/traffic/traffic-wording.js';
import { changeDrain, type Outcome } from '../data/commands.js';
import type { DrainPlan, Group } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { duration } from '../parts/format.js';
import { metadataIn } from '../parts/metadata-text.js';
import { ExistingDrain } from './existing-drain.js';
import { Plan } from './plan.js';
import { usePreview } from './preview.js';

const NAMED_SERVICES = 5;

interface DrainDialogProps {
  readonly initial: Pick<Group, 'service' | 'zone' | 'metadata'>;
  readonly onClose: () => void;
}

interface Form {
  readonly service: string;
  readonly zone: string;
  readonly metadata: string;
  readonly lifetime: string;
  /** Until the user edits it, the reason is that of the group's drain, if it has one. */
  readonly reason?: string;
}

export function DrainDialog({ initial, onClose }: DrainDialogProps): VNode {
  const { service = '', zone = '' } = initial;
  const metadata = initial.metadata ? describeSplitGroup(initial.metadata) : '';
  const [form, setForm] = useState<Form>({ service, zone, metadata, lifetime: '' });
  const group = groupIn(form, initial.metadata);
  const preview = usePreview('PUT', group);
  const { plan, hasJustChanged } = preview;
  const [isForced, setForced] = useConsentTo(plan);
  const [dropsExpiry, setDropsExpiry] = useConsentTo(plan);

  const existing = plan?.existing;
  const warning = plan && warningOf(plan);
  const reason = form.reason?.trim() ?? existing?.reason ?? '';
  const lifetime = form.lifetime.trim();
  const keptMs = dropsExpiry ? undefined : existing?.expiresInMs;
  const seconds = lifetime ? parseLifetime(lifetime) : wholeSeconds(keptMs);
  const isLifetimeWrong = lifetime !== '' && seconds === undefined;
  const terms = { reason, expiresInSeconds: seconds?.toString(), force: String(isForced) };
  const isReady = !hasJustChanged && !isLifetimeWrong && (!warning || isForced);

  const field = (name: keyof Form, label: string, placeholder: string, isWrong = false): VNode => (
    <label>
      {label}
      <input
        value={form[name] ?? reason}
        placeholder={placeholder}
        aria-invalid={isWrong}
        onInput={({ currentTarget }) => setForm({ ...form, [name]: currentTarget.value })}
      />
    </label>
  );

  return (
    <ConfirmDialog
      title="Drain a group"
      verb="Drain"
      isDangerous={warning !== undefined}
      onConfirm={isReady && group && plan && ((): Promise<Outcome> => changeDrain('PUT', group, plan, terms))}
      onClose={onClose}
    >
      <p>
        Clients stop sending traffic to the instances that have all of this, also to those that register
        later. A stock Spring app can take over a minute to move away.
      </p>
      <div class="pairs">
        {field('service', 'Service', 'Any')}
        {field('zone', 'Zone', 'Any')}
        {field('metadata', 'Metadata', 'key=value')}
        {field('reason', 'Reason', 'Optional')}
        {field('lifetime', 'Ends after', '90s, 30m, 12h, 2d…', isLifetimeWrong)}
      </div>
      <p class={isLifetimeWrong ? 'toned bad' : 'muted'}>
        {isLifetimeWrong
          ? `Give ${LIFETIME_SYNTAX}.`
          : seconds === undefined
            ? 'It lasts until it is put back.'
            : `It ends by itself in ${duration(seconds * 1000)}.`}
      </p>
      {existing && (
        <ExistingDrain
          drain={existing}
          reason={reason}
          hasLifetime={lifetime !== ''}
          keepsExpiry={!dropsExpiry}
          onKeepExpiry={(keeps) => setDropsExpiry(!keeps)}
        />
      )}
      {group ? (
        <Plan preview={preview} verb="takes out" />
      ) : (
        <p class="muted">Give a service, a zone, or metadata as key=value.</p>
      )}
      {warning && (
        <label class="problem consent">
          <input type="checkbox" checked={isForced} onChange={() => setForced(!isForced)} />
          {warning}
        </label>
      )}
    </ConfirmDialog>
  );
}

/** Holds a choice for as long as the plan that it was made for is shown. It does not return if that plan does. */
function useConsentTo(plan: DrainPlan | undefined): [boolean, (consents: boolean) => void] {
  const [given, setGiven] = useState<Pick<DrainPlan, 'fingerprint'>>();
  const holds = plan !== undefined && given !== undefined && given.fingerprint === plan.fingerprint;
  useEffect(() => {
    if (given && !holds) setGiven(undefined);
  }, [given, holds]);
  return [holds, (consents) => setGiven(consents ? plan : undefined)];
}

function wholeSeconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : Math.max(1, Math.floor(ms / 1000));
}

function groupIn(form: Form, original: Group['metadata']): Group | undefined {
  const [service, zone, pair] = [form.service, form.zone, form.metadata].map(
    (text) => text.trim() || undefined,
  );
  const metadata = metadataIn(form.metadata, original);
  if (pair ? !metadata : !service && !zone) return undefined;
  return { service, zone, metadata };
}

function warningOf({ matching, emptied, existing }: DrainPlan): string | undefined {
  if (matching === 0 && !existing) return 'Drain it, though no instance is in it yet';
  if (emptied.length === 0) return undefined;
  return `Drain it, though that leaves ${listOf(emptied, NAMED_SERVICES)} with no instance up`;
}
