// What the viewer must know, whichever view is open.
import type { VNode } from 'preact';
import { signIn } from '../data/commands.js';
import { linkTo } from '../data/route.js';
import type { RequestError } from '../data/server.js';
import type { Overview } from '../data/types.js';
import { counted, timeOfDay } from '../parts/format.js';
import { Icon } from '../parts/icon.js';
import { Notice } from '../parts/layout.js';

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
    <Notice
      tone="warn"
      icon="shield"
      title="Self-preservation is active."
      aside={props.hasLink && <a href={linkTo('renewals')}>See which, and why</a>}
    >
      The registry keeps{' '}
      <a href={linkTo('instances', { condition: 'silent' })}>
        {counted(props.overview.silentInstances, 'silent instance')}
      </a>{' '}
      listed, in case the network is at fault.
    </Notice>
  );
}

/** Says what keeps this node's lists from being whole, or its changes from being saved. */
export function NodeNotices({ overview }: { readonly overview: Overview }): VNode {
  const { isStarting, cluster, isStorageFailing } = overview;
  return (
    <>
      {isStarting && (
        <Notice tone="info" icon="cluster" title="This node is starting.">
          It does not have the whole registry yet, so these lists may be incomplete, and it gives clients
          none.
        </Notice>
      )}
      {!isStarting && cluster.isPartial && (
        <Notice tone="warn" icon="cluster" title="These lists may be incomplete.">
          This node opened without the cluster's state, and still lacks it.
        </Notice>
      )}
      {isStorageFailing && (
        <Notice tone="bad" icon="warning" title="This node cannot write to its disk.">
          Overrides and drains are in force, but may be lost if it restarts.
        </Notice>
      )}
    </>
  );
}
