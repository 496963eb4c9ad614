import { relaxed } from '@rookery/support';
import type { HealthGroupSettings, NodeSettings } from './node.settings.js';

/** The path at which each probe's route is declared. A probe answers there on the main port whatever is set. */
export const DECLARED_PATHS = {
  health: '/actuator/health',
  liveness: '/actuator/health/liveness',
  readiness: '/actuator/health/readiness',
  info: '/actuator/info',
  prometheus: '/actuator/prometheus',
} as const;

export type Probe = keyof typeof DECLARED_PATHS;
export type Endpoint = 'health' | 'info' | 'prometheus';

export interface ProbePath {
  readonly probe: Probe;
  readonly listener: 'server' | 'management';
  /** On the main port, this path is relative to the context path. */
  readonly path: string;
}

const SHORT_PATHS: Readonly<Partial<Record<Probe, string>>> = {
  liveness: 'server:/livez',
  readiness: 'server:/readyz',
};

/** The management port, if it differs from the main port. */
export function managementPort(settings: NodeSettings): number | undefined {
  const port = settings['management.server.port'] ?? -1;
  return port === 0 || (port > 0 && port !== settings['server.port']) ? port : undefined;
}

/** Gives `undefined` if Spring would not serve the endpoint at all. */
export function endpointPath(settings: NodeSettings, endpoint: Endpoint): ProbePath | undefined {
  if (settings['management.server.port'] === -1) return undefined;
  return pathOn(
    settings,
    managementPort(settings) === undefined ? 'server' : 'management',
    endpoint,
    settings['management.endpoints.web.base-path'],
    settings[`management.endpoints.web.path-mapping.${endpoint}`],
  );
}

/** Every path at which Spring Boot would serve a probe or the scrape, with these settings. */
export function probePaths(settings: NodeSettings): ProbePath[] {
  const health = endpointPath(settings, 'health');
  const groups: Record<string, HealthGroupSettings | undefined> = {
    liveness: undefined,
    readiness: undefined,
    ...settings['management.endpoint.health.group'],
  };
  const ofGroups = Object.entries(groups).flatMap(([name, group]) => {
    const probe = probeOf(name, group ?? {});
    const isShortened = name === probe && settings['management.endpoint.health.probes.add-additional-paths'];
    const additional = group?.['additional-path'] ?? (isShortened ? SHORT_PATHS[probe] : undefined);
    return [
      health && { ...health, probe, path: joinPath(health.path, name) },
      additional ? additionalPath(settings, probe, additional) : undefined,
    ];
  });
  return [health, ...ofGroups, endpointPath(settings, 'info'), endpointPath(settings, 'prometheus')].filter(
    (path) => path !== undefined,
  );
}

/** The result has a slash at the start, and none at the end unless it is the root. */
export function joinPath(...parts: readonly string[]): string {
  return `/${parts.join('/')}`.replace(/\/+/g, '/').replace(/(.)\/$/, '$1');
}

/** Chooses the probe for a health group. Of Spring's indicators, only `readinessState` can be down in Rookery. */
function probeOf(name: string, { include = ['*'], exclude = [] }: HealthGroupSettings): Probe {
  if (name === 'liveness' || name === 'readiness') return name;
  const isReadiness = (indicator: string): boolean =>
    indicator === '*' || relaxed(indicator) === 'readinessstate';
  return include.some(isReadiness) && !exclude.some(isReadiness) ? 'readiness' : 'liveness';
}

function additionalPath(settings: NodeSettings, probe: Probe, written: string): ProbePath | undefined {
  const [listener, path = ''] = written.split(':');
  if (listener?.toLowerCase() === 'server') return pathOn(settings, 'server', probe, path);
  return managementPort(settings) === undefined ? undefined : pathOn(settings, 'management', probe, path);
}

function pathOn(
  settings: NodeSettings,
  listener: ProbePath['listener'],
  probe: Probe,
  ...parts: string[]
): ProbePath {
  const root = settings[listener === 'server' ? 'spring.mvc.servlet.path' : 'management.server.base-path'];
  return { probe, listener, path: joinPath(root, ...parts) };
}
