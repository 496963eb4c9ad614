// What the viewer must know, whichever view is open.
import type { VNode } from 'preact';
import { signIn } from '../data/commands.js';
import { linkTo } from '../data/route.js';
import type { RequestError } from '../data/server.js';
import type { Overview } from '../data/types.js';
import { counted, timeOfDay } from '../parts/format.js';
import { Icon } from '../parts/icon.js';

export function ConnectionNotice(props: { readonly error: RequestError; readonly last?: Overview }): VNode {
  const { error, last } = props;
  return (
    <div class="notice lost bad" role="alert">
      <Icon name="warning" />
      <p>
        <strong>{error.status === 401 ? 'Signed out.' : 'Connection lost.'}</strong>{' '}
        {error.message.replace(/\.?$/, '.')}{' '}
        {last && `What you see is from ${timeOfDay(last.renewals.time)}.`}
      </p>
      {error.status === 401 ? (
        <button type="button" onClick={signIn}>
          Sign in
        </button>
      ) : (
        <span>Trying again…</span>
      )}
    </div>
  );
}

export function PreservationNotice(props: { readonly overview: Overview; readonly hasLink: boolean }): VNode {
  return (
    <div class="notice warn" role="status">
      <Icon name="shield" />
      <p>
        <strong>Self-preservation is active.</strong> The registry keeps{' '}
        {counted(props.overview.silentInstances, 'silent instance')} listed, in case the network is at fault.
      </p>
      {props.hasLink && <a href={linkTo('renewals')}>See which, and why</a>}
    </div>
  );
}

export function StartingNotice(): VNode {
  return (
    <div class="notice info" role="status">
      <Icon name="cluster" />
      <p>
        <strong>This node is starting.</strong> It does not have the whole registry yet, so these lists may be
        incomplete, and it gives clients none.
      </p>
    </div>
  );
}
