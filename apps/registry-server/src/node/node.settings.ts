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
    "Spring's indicators in the group. It answers as readiness if `readinessState` is among them, else as liveness. Unset, it has all.",
  )
  readonly include?: readonly string[];

  @Setting(names, 'The indicators that the group leaves out.')
  readonly exclude?: readonly string[];

  @Setting(
    additionalPath,
    'One more path for the group: `server:/healthz`, or `management:/healthz` on that port.',
  )
  readonly 'additional-path'?: string;
}

/** Where this node listens, where it serves its probes, and how it describes itself. */
export class NodeSettings {
  @Setting(wholeNumber(0, 65535), 'The port to listen on. 0 takes any free one.')
  readonly 'server.port': number = 8761;

  @Setting(
    text,
    'The address to listen on; `0.0.0.0` is all of them. Unset, it is all if credentials are set, else loopback only.',
  )
  readonly 'server.address': string | undefined;

  @Setting(urlPath, 'A path that comes before every route, such as `/registry`.')
  readonly 'server.servlet.context-path': string = '/';

  @Setting(
    pathPart,
    "A path that comes before the probes' on the main port. Under it, the dashboard's path redirects.",
  )
  readonly 'spring.mvc.servlet.path': string = '/';

  @Setting(pathPart, 'The path under which the probes and the scrape are.')
  readonly 'management.endpoints.web.base-path': string = '/actuator';

  @Setting(pathPart, 'Where health and its groups are, under that.')
  readonly 'management.endpoints.web.path-mapping.health': string = 'health';

  @Setting(pathPart, 'Where `info` is, under that.')
  readonly 'management.endpoints.web.path-mapping.info': string = 'info';

  @Setting(pathPart, 'Where the scrape is, under that.')
  readonly 'management.endpoints.web.path-mapping.prometheus': string = 'prometheus';

  @Setting(flag, 'Serve liveness at `/livez` and readiness at `/readyz` too, on the main port.')
  readonly 'management.endpoint.health.probes.add-additional-paths': boolean = false;

  @Setting(mapOf(HealthGroupSettings), 'Health groups, each served under health by its name.')
  readonly 'management.endpoint.health.group': Readonly<Record<string, HealthGroupSettings>> | undefined;

  @Setting(
    wholeNumber(-1, 65535),
    'A second port, for the probes and the scrape alone. 0 takes any free one. With -1 they are not served under the base path.',
  )
  readonly 'management.server.port': number | undefined;

  @Setting(text, "The address of that port. Unset, it is all if credentials are set, else the main port's.")
  readonly 'management.server.address': string | undefined;

  @Setting(pathPart, 'A path that comes before every route on that port, in place of the context path.')
  readonly 'management.server.base-path': string = '/';

  @Setting(
    flag,
    'Serve HTTPS on that port, as `server.ssl` sets it up. Unset, it does as the main port does.',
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
    'The IP address under which this node describes itself. Unset, it is the one it listens on.',
  )
  readonly 'eureka.instance.ip-address': string | undefined;
}

/** The path of the server's root, with a slash at each end. */
export function basePath(settings: NodeSettings): string {
  return `${settings['server.servlet.context-path']}/`.replace(/\/+/g, '/');
}
