import { hasCredentials } from '../access/access.settings.js';
import { Credentials } from '../access/credentials.js';
import { issuerConfigs } from '../access/issuers/issuer-config.js';
import { tlsOptions } from '../access/tls.js';
import { AllowedNetworks } from '../checks/allowed-networks.js';
import { backEndOf } from '../cluster/back-end.js';
import { listedUrls, peerAuthorization } from '../cluster/peers/configured-peers.js';
import { dnsExposureNotice } from '../dns/dns.settings.js';
import type { Settings } from '../features.js';
import { exposureNotice, listenAddress, managementExposureNotice } from '../http/listening.js';
import { type ProbePlace, probePlaces } from '../http/probe-places.js';
import { basePath } from '../node/node.settings.js';
import { Findings } from '../settings/findings.js';
import { RegistryStartError } from '../settings/start-error.js';
import { staticRecords, uncheckedNotice } from '../static/static-records.js';
import { type CheckReport, type Listener, originOf, printReport } from './check-report.js';
import { EXIT } from './exit.js';
import { reviewSettings } from './load-settings.js';
import { printJson } from './output.js';
import { enterServerFiles } from './server-files.js';
import { settingRows, withoutCredentials } from './setting-rows.js';

const EVERY_ADDRESS = '0.0.0.0';

/** Reads what `serve` would read, and prints a report. The command opens no port, calls no peer and writes no file. */
export async function check(args: readonly string[], asJson: boolean): Promise<void> {
  const report = await reportOn(args).catch((error: unknown) => {
    // A wrong path or flag leaves nothing to report on, but a script still needs JSON.
    if (asJson && error instanceof RegistryStartError)
      printJson({ wouldStart: false, problems: [error.message] });
    throw error;
  });
  if (asJson) printJson(report);
  else printReport(report);
  if (!report.wouldStart) process.exitCode = EXIT.failed;
}

async function reportOn(args: readonly string[]): Promise<CheckReport> {
  const { flags, jar } = enterServerFiles(args);
  const loaded = await reviewSettings(flags, process.env, process.cwd(), { jar });
  const { settings, origins, files, profiles, unused } = loaded;

  // These are the checks between settings, which each feature also makes when the node starts.
  const findings = new Findings();
  const tls = findings.attempt(() => tlsOptions(settings));
  const places = findings.attempt(() => probePlaces(settings)) ?? [];
  const management = places.find(({ listener }) => listener === 'management');
  findings.attempt(() => new Credentials(settings));
  const issuers = findings.attempt(() => issuerConfigs(settings)) ?? [];
  findings.attempt(() => peerAuthorization(settings));
  findings.attempt(() => staticRecords(settings));
  if (settings['rookery.checks.enabled']) findings.attempt(() => AllowedNetworks.of(settings));
  if (findings.attempt(() => backEndOf(settings)) === 'redis') {
    const { redisRoutes } = await import('../cluster/redis/redis-options.js');
    findings.attempt(() => redisRoutes(settings));
  }

  const problems = [...loaded.problems, ...findings.problems];
  const noFiles =
    'No settings file was found. Name the jar, or the folder that holds application.yml or .properties';
  const notices = [
    files.length === 0 && problems.length === 0 ? noFiles : undefined,
    exposureNotice(settings),
    dnsExposureNotice(settings),
    uncheckedNotice(settings),
    management && managementExposureNotice(settings),
  ];
  return {
    wouldStart: problems.length === 0,
    files,
    profiles,
    listens: {
      address: listenAddress(settings) ?? EVERY_ADDRESS,
      port: settings['server.port'],
      path: `${basePath(settings)}eureka`,
      tls: tls !== undefined,
      credentials: hasCredentials(settings),
      management: management ? listenerOf(management) : null,
      probes: places.map((place) => ({ probe: place.probe, url: originOf(listenerOf(place)) + place.path })),
    },
    talksTo: [
      ...loaded.configServers.map(({ url }) => url),
      ...contactsOf(settings),
      ...issuers.map(({ source }) => source.jwksUri ?? source.issuer),
    ],
    honoured: settingRows(loaded).filter(({ key }) => origins.has(key)),
    noEffect: unused,
    warnings: [
      ...loaded.warnings,
      ...loaded.differences,
      ...notices.filter((notice) => notice !== undefined),
    ],
    problems,
  };
}

function listenerOf({ address = EVERY_ADDRESS, port, secure }: ProbePlace): Listener {
  return { address, port, tls: secure };
}

function contactsOf(settings: Settings): string[] {
  const urls = [
    ...listedUrls(settings),
    settings['rookery.peers.dns-url'] ?? [],
    settings['rookery.redis.url'] ?? [],
    Object.values(settings['eureka.server.remote-region-urls-with-name'] ?? {}),
  ];
  return [...new Set(urls.flat().map(withoutCredentials))];
}
