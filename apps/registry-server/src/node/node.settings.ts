import { hostname } from 'node:os';
import { flag, ownAddress, text, wholeNumber } from '@rookery/support';
import { mapOf, Setting } from '../settings/declarations.js';
import { matching, names, urlPath } from '../settings/setting-types.js';

/** Spring joins these parts with slashes of its own, so a part need not begin with one. */
const pathPart = matching('a path of letters, digits and . _ ~ - /', /^[\w./~-]+$/);
const additionalPath = matching(
  'server: or management: and one segment, such as server:/healthz',
  /^(server|management):\/?[\w.~-]+$/i,
);

/** One entry of `management.endpoint.health.group`. */
export class HealthGroupSettings {
  @Setting(
    names,
    "Spring's health indicators in the group. Unset, it has all. With `readinessState` the group answers as readiness, and otherwise as liveness.",
  )
  readonly include?: readonly string[];

  @Setting(names, 'The health indicators that the group leaves out.')
  readonly exclude?: readonly string[];

  @Setting(
    additionalPath,
    'One more path for the group: `server:/healthz` on the main port, or `management:/healthz` on the management port.',
  )
  readonly 'additional-path'?: string;
}

/** Where this node listens, where it serves its probes, and how it describes itself. */
export class NodeSettings {
  @Setting(wholeNumber(0, 65535), 'The port to listen on. 0 takes any free port.')
  readonly 'server.port': number = 8761;

  @Setting(
    text,
    'The address to listen on, or `0.0.0.0` for all. Unset, the node listens on all if credentials are set, and otherwise on loopback only.',
  )
  readonly 'server.address': string | undefined;

  @Setting(urlPath, 'A path that comes before every route, such as `/registry`.')
  readonly 'server.servlet.context-path': string = '/';

  @Setting(
    pathPart,
    "A prefix for the probes' paths on the main port. The dashboard's path under this prefix redirects to the dashboard.",
  )
  readonly 'spring.mvc.servlet.path': string = '/';

  @Setting(pathPart, 'The base path of the probes and the metrics.')
  readonly 'management.endpoints.web.base-path': string = '/actuator';

  @Setting(pathPart, 'The path of the health probes, under the base path.')
  readonly 'management.endpoints.web.path-mapping.health': string = 'health';

  @Setting(pathPart, 'The path of `info`, under the base path.')
  readonly 'management.endpoints.web.path-mapping.info': string = 'info';

  @Setting(pathPart, 'The path of the metrics, under the base path.')
  readonly 'management.endpoints.web.path-mapping.prometheus': string = 'prometheus';

  @Setting(flag, 'Serve liveness at `/livez` and readiness at `/readyz` too, on the main port.')
  readonly 'management.endpoint.health.probes.add-additional-paths': boolean = false;

  @Setting(mapOf(HealthGroupSettings), 'Health groups, each served under health by its name.')
  readonly 'management.endpoint.health.group': Readonly<Record<string, HealthGroupSettings>> | undefined;

  @Setting(
    wholeNumber(-1, 65535),
    'The management port, which serves only the probes and the metrics. 0 takes any free port. With -1 they are not served under the base path.',
  )
  readonly 'management.server.port': number | undefined;

  @Setting(
    text,
    "The address of the management port. Unset, it is all addresses if credentials are set, and otherwise the main port's.",
  )
  readonly 'management.server.address': string | undefined;

  @Setting(
    pathPart,
    'A path that comes before every route on the management port, in place of the context path.',
  )
  readonly 'management.server.base-path': string = '/';

  @Setting(
    flag,
    'Serve HTTPS on the management port, with the settings of `server.ssl`. Unset, it follows the main port.',
  )
  readonly 'management.server.ssl.enabled': boolean | undefined;

  @Setting(text, 'The app name under which this node describes itself.')
  readonly 'spring.application.name': string = 'unknown';

  @Setting(
    { ...text, computedDefault: hostname },
    "The host name under which this node describes itself. Unset, it is the machine's.",
  )
  readonly 'eureka.instance.hostname': string | undefined;

  @Setting(
    { ...text, computedDefault: ownAddress },
    'The IP address under which this node describes itself. Unset, it is the address that the node listens on.',
  )
  readonly 'eureka.instance.ip-address': string | undefined;
}

/** The path of the server's root, with a slash at each end. */
export function basePath(settings: NodeSettings): string {
  return `${settings['server.servlet.context-path']}/`.replace(/\/+/g, '/');
}
