// The list of the server's features. A new feature is a folder and one entry here.
import type { Type } from '@nestjs/common';
import { AccessSettings } from './access/access.settings.js';
import { LimitsSettings } from './access/limits.settings.js';
import { TlsSettings } from './access/tls.settings.js';
import { CallsSettings } from './calls/calls.settings.js';
import { ChecksSettings } from './checks/checks.settings.js';
import { ClusterSettings } from './cluster/cluster.settings.js';
import { RegionsSettings } from './cluster/regions/regions.settings.js';
import { CoreSettings } from './core/core.settings.js';
import { DnsSettings } from './dns/dns.settings.js';
import { EurekaApiSettings } from './eureka-api/eureka-api.settings.js';
import { DashboardSettings } from './http/dashboard.settings.js';
import { LoggingSettings } from './logging/logging.settings.js';
import { NodeSettings } from './node/node.settings.js';
import { OutagesSettings } from './outages/outages.settings.js';
import { PresenceSettings } from './presence/presence.settings.js';
import { combined, type Group } from './settings/declarations.js';
import { StaticSettings } from './static/static.settings.js';
import { StorageSettings } from './storage/storage.settings.js';
import { WatchSettings } from './watch/watch.settings.js';

export interface Feature<Own extends object = object> {
  /** The class that declares the feature's settings. It is also the token by which Nest injects them. */
  readonly settings?: Group<Own>;
  /** Imports the file that exports the feature's Nest module. Commands that only read settings never call this. */
  readonly load?: () => Promise<Readonly<Record<string, Type>>>;
  /** A feature that is off is not loaded. Without this condition, the feature is always on. */
  isOn?(settings: Own, isEmbedded: boolean): boolean;
}

const feature = <Own extends object = object>(entry: Feature<Own>): Feature<Own> => entry;

/** An embedded registry serves nothing outside `/eureka`. */
const hasOwnServer = (_settings: object, isEmbedded: boolean): boolean => !isEmbedded;

/** The order here is that of the modules in Nest, and of the settings in `rookery config` and in the docs. */
export const FEATURES = [
  feature({ settings: NodeSettings }),
  feature({ settings: LoggingSettings }),
  feature({ settings: CoreSettings, load: () => import('./core/core.module.js') }),
  feature({ load: () => import('./http/http.module.js') }),
  feature({ settings: EurekaApiSettings, load: () => import('./eureka-api/eureka-api.module.js') }),
  feature({ settings: WatchSettings, load: () => import('./watch/watch.module.js') }),
  feature({ settings: PresenceSettings, load: () => import('./presence/presence.module.js') }),
  feature({ settings: OutagesSettings, load: () => import('./outages/outages.module.js') }),
  feature({ settings: CallsSettings, load: () => import('./calls/calls.module.js') }),
  feature({ settings: ClusterSettings, load: () => import('./cluster/cluster.module.js') }),
  feature({ settings: RegionsSettings }),
  feature({ settings: StorageSettings, load: () => import('./storage/storage.module.js') }),
  feature({ load: () => import('./monitoring/monitoring.module.js') }),
  feature({ load: () => import('./drains/drains.module.js') }),
  feature({ load: () => import('./traffic/traffic.module.js') }),
  feature({ settings: StaticSettings, load: () => import('./static/static.module.js') }),
  feature({
    settings: ChecksSettings,
    load: () => import('./checks/checks.module.js'),
    isOn: (settings) => settings['rookery.checks.enabled'],
  }),
  feature({
    settings: DnsSettings,
    load: () => import('./dns/dns.module.js'),
    isOn: (settings) => settings['rookery.dns.port'] !== undefined,
  }),
  feature({ load: () => import('./health/health.module.js'), isOn: hasOwnServer }),
  feature({ load: () => import('./metrics/metrics.module.js'), isOn: hasOwnServer }),
  feature({
    settings: DashboardSettings,
    load: () => import('./dashboard/dashboard.module.js'),
    isOn: (settings, isEmbedded) => !isEmbedded && settings['eureka.dashboard.enabled'],
  }),
  feature({ settings: AccessSettings }),
  feature({ settings: TlsSettings }),
  feature({ settings: LimitsSettings }),
] as const;

type SettingsOf<List> = List extends readonly [Feature<infer Own>, ...infer Rest]
  ? Own & SettingsOf<Rest>
  : unknown;

/** The settings of all features together. Only the top-level files and the commands may know this type. */
export type Settings = SettingsOf<typeof FEATURES>;
export const Settings: Group<Settings> = combined(FEATURES.flatMap(({ settings }) => settings ?? []));
