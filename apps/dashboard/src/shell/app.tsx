import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { Calls } from '../calls/calls.js';
import { useLive } from '../data/live.js';
import { linkTo, useRoute, type ViewProps } from '../data/route.js';
import type { Overview } from '../data/types.js';
import { Drains } from '../views/drains.js';
import { Instance } from '../instance/instance.js';
import { Nothing } from '../parts/layout.js';
import { Renewals } from '../renewals/renewals.js';
import { Events } from '../views/events.js';
import { Instances } from '../views/instances.js';
import { Peers } from '../views/peers.js';
import { Services } from '../views/services.js';
import { ConnectionNotice, NodeNotices, PreservationNotice } from './notices.js';
import { usePlaces } from './places.js';
import { TopBar } from './top-bar.js';

const VIEWS = new Map<string, (props: ViewProps) => VNode>([
  ['services', Services],
  ['instances', Instances],
  ['instance', Instance],
  ['calls', Calls],
  ['drains', Drains],
  ['renewals', Renewals],
  ['peers', Peers],
  ['events', Events],
]);

export function App(): VNode {
  const route = useRoute();
  const { view, params } = route;
  const live = useLive<Overview>('overview');
  const { data: overview, error, isOutdated } = live;
  const View = VIEWS.get(view) ?? NoSuchView;
  const main = useRef<HTMLElement>(null);
  // Each app or instance gets a fresh view, so that nothing is shown or done under another instance's name.
  const subject = linkTo(view, { app: params.app, id: params.id });

  usePlaces(main, overview && route, subject);

  return (
    <>
      <TopBar tab={params.app === undefined ? view : 'services'} live={live} />
      {error && <ConnectionNotice error={error} last={overview} />}
      <main ref={main} tabIndex={-1} class={error || isOutdated ? 'stale' : undefined}>
        {overview && <NodeNotices overview={overview} />}
        {overview?.renewals.isPreserving && (
          <PreservationNotice overview={overview} hasLink={view !== 'renewals'} />
        )}
        {overview && <View key={subject} params={params} overview={overview} />}
      </main>
    </>
  );
}

function NoSuchView(): VNode {
  return (
    <Nothing title="There is no such page" icon="search">
      <a href={linkTo('services')}>Go to the services</a>
    </Nothing>
  );
}
