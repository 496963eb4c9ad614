export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

interface RouteSpec {
  readonly method: Method;
  /** Segments that begin with a colon are parameters. */
  readonly path: string;
}

/** Every route of the server. A request that matches none reaches no handler. The first match wins. */
export const ROUTES = {
  renew: { method: 'PUT', path: 'eureka/apps/:app/:id' },
  listDelta: { method: 'GET', path: 'eureka/apps/delta' },
  listAll: { method: 'GET', path: 'eureka/apps' },
  listApp: { method: 'GET', path: 'eureka/apps/:app' },
  listVip: { method: 'GET', path: 'eureka/vips/:name' },
  listSecureVip: { method: 'GET', path: 'eureka/svips/:name' },
  register: { method: 'POST', path: 'eureka/apps/:app' },
  cancel: { method: 'DELETE', path: 'eureka/apps/:app/:id' },
  getInstance: { method: 'GET', path: 'eureka/apps/:app/:id' },
  getInstanceById: { method: 'GET', path: 'eureka/instances/:id' },
  setOverride: { method: 'PUT', path: 'eureka/apps/:app/:id/status' },
  removeOverride: { method: 'DELETE', path: 'eureka/apps/:app/:id/status' },
  updateMetadata: { method: 'PUT', path: 'eureka/apps/:app/:id/metadata' },
  setAsgStatus: { method: 'PUT', path: 'eureka/asg/:name/status' },
  getStatus: { method: 'GET', path: 'eureka/status' },

  watch: { method: 'GET', path: 'eureka/ext/v1/watch' },
  getRecent: { method: 'GET', path: 'eureka/ext/v1/recent' },
  getSelfPreservation: { method: 'GET', path: 'eureka/ext/v1/self-preservation' },
  endSelfPreservation: { method: 'DELETE', path: 'eureka/ext/v1/self-preservation' },

  health: { method: 'GET', path: 'actuator/health' },
  liveness: { method: 'GET', path: 'actuator/health/liveness' },
  readiness: { method: 'GET', path: 'actuator/health/readiness' },
} as const satisfies Record<string, RouteSpec>;

export type RouteName = keyof typeof ROUTES;
