import type { VNode } from 'preact';
import type { DrainView } from '../data/types.js';
import { duration } from '../parts/format.js';

interface ExistingDrainProps {
  readonly drain: DrainView;
  /** The reason that the drain will have. */
  readonly reason: string;
  /** Whether another expiry has been entered. */
  readonly hasLifetime: boolean;
  readonly keepsExpiry: boolean;
  readonly onKeepExpiry: (keeps: boolean) => void;
}

/** Says what draining a group again does to the reason and the expiry that it has. */
export function ExistingDrain(props: ExistingDrainProps): VNode {
  const { drain, reason, hasLifetime, keepsExpiry } = props;
  const left = drain.expiresInMs === undefined ? undefined : duration(drain.expiresInMs);
  const fate = reason === drain.reason ? 'stays' : reason ? 'is replaced' : 'is removed';
  return (
    <div class="remark info">
      <p>
        <strong>This group is drained already.</strong> It began {duration(drain.ageMs)} ago
        {drain.by !== undefined && `, by ${drain.by}`}.{' '}
        {drain.reason !== undefined && `Its reason, “${drain.reason}”, ${fate}. `}
        {hasLifetime && (left ? `Its expiry, in ${left}, is replaced.` : 'It has had no expiry so far.')}
      </p>
      {left && !hasLifetime && (
        <label class="consent">
          <input type="checkbox" checked={keepsExpiry} onChange={() => props.onKeepExpiry(!keepsExpiry)} />
          Keep its expiry, in {left}
        </label>
      )}
    </div>
  );
}
