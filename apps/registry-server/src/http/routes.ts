export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

/** An `owner` may register instances of the app in the path. */
export type Access = 'anyone' | 'reader' | 'owner' | 'ownerOrOperator' | 'operator' | 'peer';

interface RouteSpec {
  readonly method: Method;
  /** Segments that begin with a colon are parameters. */
  readonly path: string;
  readonly access: Access;
}

/** Every route of the server. A request that matches none reaches no handler. The first match wins. */
export const ROUTES = {
  renew: { method: 'PUT', path: 'eureka/apps/:app/:id', access: 'owner' },
  listDelta: { method: 'GET', path: 'eureka/apps/delta', access: 'reader' },
  listAll: { method: 'GET', path: 'eureka/apps', access: 'reader' },
  listApp: { method: 'GET', path: 'eureka/apps/:app', access: 'reader' },
  listVip: { method: 'GET', path: 'eureka/vips/:name', access: 'reader' },
  listSecureVip: { method: 'GET', path: 'eureka/svips/:name', access: 'reader' },
  register: { method: 'POST', path: 'eureka/apps/:app', access: 'owner' },
  cancel: { method: 'DELETE', path: 'eureka/apps/:app/:id', access: 'ownerOrOperator' },
  getInstance: { method: 'GET', path: 'eureka/apps/:app/:id', access: 'reader' },
  getInstanceById: { method: 'GET', path: 'eureka/instances/:id', access: 'reader' },
  setOverride: { method: 'PUT', path: 'eureka/apps/:app/:id/status', access: 'ownerOrOperator' },
  removeOverride: { method: 'DELETE', path: 'eureka/apps/:app/:id/status', access: 'ownerOrOperator' },
  updateMetadata: { method: 'PUT', path: 'eureka/apps/:app/:id/metadata', access: 'ownerOrOperator' },
  setAsgStatus: { method: 'PUT', path: 'eureka/asg/:name/status', access: 'operator' },
  getStatus: { method: 'GET', path: 'eureka/status', access: 'reader' },
  replicateBatch: { method: 'POST', path: 'eureka/peerreplication/batch', access: 'peer' },

  greetPeer: { method: 'GET', path: 'eureka/ext/v1/peer', access: 'peer' },
  exchangeWithPeer: { method: 'POST', path: 'eureka/ext/v1/peer', access: 'peer' },
  watch: { method: 'GET', path: 'eureka/ext/v1/watch', access: 'reader' },
  getNodeStatus: { method: 'GET', path: 'eureka/ext/v1/status', access: 'reader' },
  getRecent: { method: 'GET', path: 'eureka/ext/v1/recent', access: 'reader' },
  getSelfPreservation: { method: 'GET', path: 'eureka/ext/v1/self-preservation', access: 'reader' },
  endSelfPreservation: { method: 'DELETE', path: 'eureka/ext/v1/self-preservation', access: 'operator' },

  // The router moves the page to `eureka.dashboard.path`.
  dashboard: { method: 'GET', path: '', access: 'reader' },
  uiOverview: { method: 'GET', path: 'eureka/ext/v1/ui/overview', access: 'reader' },
  uiSignIn: { method: 'GET', path: 'eureka/ext/v1/ui/sign-in', access: 'reader' },
  uiServices: { method: 'GET', path: 'eureka/ext/v1/ui/services', access: 'reader' },
  uiInstances: { method: 'GET', path: 'eureka/ext/v1/ui/instances', access: 'reader' },
  uiInstance: { method: 'GET', path: 'eureka/ext/v1/ui/instance', access: 'reader' },
  uiRenewals: { method: 'GET', path: 'eureka/ext/v1/ui/renewals', access: 'reader' },
  uiEvents: { method: 'GET', path: 'eureka/ext/v1/ui/events', access: 'reader' },

  metrics: { method: 'GET', path: 'metrics', access: 'reader' },
  actuatorMetrics: { method: 'GET', path: 'actuator/prometheus', access: 'reader' },
  health: { method: 'GET', path: 'actuator/health', access: 'anyone' },
  liveness: { method: 'GET', path: 'actuator/health/liveness', access: 'anyone' },
  readiness: { method: 'GET', path: 'actuator/health/readiness', access: 'anyone' },
} as const satisfies Record<string, RouteSpec>;

export type RouteName = keyof typeof ROUTES;

/** These would show a partial registry, so a node that is starting answers them with 503. */
export const NEED_A_WHOLE_COPY: ReadonlySet<RouteName> = new Set([
  'listAll',
  'listDelta',
  'listApp',
  'listVip',
  'listSecureVip',
  'getInstance',
  'getInstanceById',
  'watch',
]);
