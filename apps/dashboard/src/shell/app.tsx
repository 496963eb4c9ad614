import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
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
import { ConnectionNotice, PreservationNotice, StartingNotice } from './notices.js';
import { TopBar } from './top-bar.js';

const VIEWS = new Map<string, (props: ViewProps) => VNode>([
  ['services', Services],
  ['instances', Instances],
  ['instance', Instance],
  ['drains', Drains],
  ['renewals', Renewals],
  ['peers', Peers],
  ['events', Events],
]);

export function App(): VNode {
  const { view, params } = useRoute();
  const live = useLive<Overview>('overview');
  const { data: overview, error } = live;
  const View = VIEWS.get(view) ?? NoSuchView;
  const main = useRef<HTMLElement>(null);
  // Each app or instance gets a fresh view, so that nothing is shown or done under another instance's name.
  const subject = linkTo(view, { app: params.app, id: params.id });

  // As after loading a page, the keyboard and a screen reader start from the top of the new view.
  useLayoutEffect(() => {
    if (!overview) return;
    main.current?.focus({ preventScroll: true });
    window.scrollTo(0, 0);
  }, [subject]);

  return (
    <>
      <TopBar tab={params.app === undefined ? view : 'services'} live={live} />
      {error && <ConnectionNotice error={error} last={overview} />}
      <main ref={main} tabIndex={-1} class={error ? 'stale' : undefined}>
        {overview?.isStarting && <StartingNotice />}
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
