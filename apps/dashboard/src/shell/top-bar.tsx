import type { VNode } from 'preact';
import { signIn } from '../data/commands.js';
import type { Live } from '../data/live.js';
import { linkTo } from '../data/route.js';
import type { Overview } from '../data/types.js';
import { Icon, type IconName, Logo } from '../parts/icon.js';
import { Badge } from '../parts/status.js';
import { switchTheme } from './theme.js';

const TABS: readonly (readonly [view: string, label: string, icon: IconName])[] = [
  ['services', 'Services', 'services'],
  ['instances', 'Instances', 'instances'],
  ['calls', 'Calls', 'calls'],
  ['drains', 'Drains', 'drains'],
  ['renewals', 'Renewals', 'renewals'],
  ['peers', 'Peers', 'cluster'],
  ['events', 'Events', 'events'],
];

export function TopBar({ tab, live }: { readonly tab: string; readonly live: Live<Overview> }): VNode {
  const { data } = live;
  const needsAttention: Readonly<Record<string, boolean | undefined>> = {
    services: data && data.outages.spared + data.outages.lostServices > 0,
    drains: Boolean(data?.drains),
    renewals: data?.renewals.isPreserving,
    peers: Boolean(data?.cluster.problem) || data?.cluster.members.some(({ isReachable }) => !isReachable),
  };
  return (
    <header class="top-bar">
      <a class="brand" href={linkTo('services')}>
        <Logo /> Rookery
      </a>
      <nav aria-label="Views">
        {TABS.map(([view, label, icon]) => (
          <a key={view} href={linkTo(view)} aria-current={view === tab ? 'page' : undefined}>
            <Icon name={icon} /> {label}
            {needsAttention[view] && <span class="attention" role="img" aria-label="needs attention" />}
          </a>
        ))}
      </nav>
      <div class="viewer">
        <Connection live={live} />
        {data?.viewer.name !== undefined && (
          <span class="name" title="Signed in">
            {data.viewer.name}
          </span>
        )}
        {data?.viewer.maySignIn && (
          <button type="button" onClick={signIn}>
            Sign in
          </button>
        )}
        <button type="button" class="bare" aria-label="Switch between light and dark" onClick={switchTheme}>
          <Icon name="theme" />
        </button>
      </div>
    </header>
  );
}

function Connection({ live: { error, isOutdated } }: { readonly live: Live<Overview> }): VNode {
  if (error) return <Badge tone="bad">Offline</Badge>;
  return isOutdated ? <Badge tone="plain">Updating</Badge> : <Badge tone="good">Live</Badge>;
}
