import type { AccessSettings } from '../access/access.settings.js';
import type { TlsSettings } from '../access/tls.settings.js';
import {
  DECLARED_PATHS,
  joinPath,
  managementPort,
  type Probe,
  type ProbePath,
  probePaths,
} from '../node/probe-paths.js';
import { RegistryStartError } from '../settings/start-error.js';
import type { DashboardSettings } from './dashboard.settings.js';
import { listenAddress, managementAddress } from './listening.js';

/** These paths are spelled out, because the route table exists only in a running app. A test compares the two. */
const REGISTRY_PATHS = /^\/eureka\/(apps|asg|ext|instances|peerreplication|status|svips|v2|vips)(\/|$)/;

export interface ProbePlace extends ProbePath {
  /** Port 0 stands for any free port. */
  readonly port: number;
  /** `undefined` stands for every address. */
  readonly address: string | undefined;
  readonly secure: boolean;
  /** The whole path, with any context path. */
  readonly path: string;
}

/** Where the settings put each probe and the scrape. Throws a `RegistryStartError` if they contradict each other. */
export function probePlaces(settings: AccessSettings & TlsSettings & DashboardSettings): ProbePlace[] {
  const paths = probePaths(settings);
  const ownPort = managementPort(settings);
  const secure =
    settings['server.ssl.enabled'] !== false &&
    (settings['server.ssl.certificate'] ?? settings['server.ssl.key-store']) !== undefined;
  if (settings['management.server.port'] !== -1) checkManagementPort(settings, ownPort, secure);
  refuseClashes(paths, settings);
  return paths.map((place) =>
    place.listener === 'management' && ownPort !== undefined
      ? {
          ...place,
          port: ownPort,
          address: managementAddress(settings),
          secure: settings['management.server.ssl.enabled'] ?? secure,
        }
      : {
          ...place,
          port: settings['server.port'],
          address: listenAddress(settings),
          secure,
          path: joinPath(settings['server.servlet.context-path'], place.path),
        },
  );
}

function checkManagementPort(settings: AccessSettings, ownPort: number | undefined, secure: boolean): void {
  const address = settings['management.server.address'];
  if (ownPort === undefined && address !== undefined && address !== listenAddress(settings))
    throw new RegistryStartError(
      'management.server.address needs a management.server.port other than server.port',
    );
  if (settings['management.server.ssl.enabled'] && !secure)
    throw new RegistryStartError(
      'management.server.ssl.enabled needs the certificate of server.ssl, which is off',
    );
}

function refuseClashes(paths: readonly ProbePath[], settings: DashboardSettings): void {
  const declared = Object.entries(DECLARED_PATHS).map(([probe, path]): [string, string] => [path, probe]);
  const dashboards = settings['eureka.dashboard.enabled']
    ? ['/', settings['spring.mvc.servlet.path']].map((root) =>
        joinPath(root, settings['eureka.dashboard.path']),
      )
    : [];
  const taken = {
    server: new Map<string, string>([
      ...dashboards.map((path): [string, string] => [path, 'the dashboard']),
      ['/metrics', 'prometheus' satisfies Probe],
      ...declared,
    ]),
    management: new Map<string, string>(),
  };
  for (const { probe, listener, path } of paths) {
    const owner =
      listener === 'server' && REGISTRY_PATHS.test(path) ? 'the registry' : taken[listener].get(path);
    if (owner !== undefined && owner !== probe) {
      throw new RegistryStartError(
        `${probe} cannot be served at ${path}, which belongs to ${owner}. Check the paths under management, and spring.mvc.servlet.path`,
      );
    }
    taken[listener].set(path, probe);
  }
}
