const SERVER = '^apps/registry-server/src';
const CLIENT = 'libs/discovery/src';
const SHARED_WITH_PAGE = [
  `${SERVER}/(drains/drain-lifetime|common/wording|traffic/(traffic-wording|closed-groups))\\.ts$`,
  '^libs/protocol/src/traffic/(lanes|traffic-rule)\\.ts$',
].join('|');
const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('no-cycles', {}, { circular: true }),
    rule('all-imports-resolve', {}, { couldNotResolve: true }),
    rule(
      'no-dev-dependencies',
      // The dashboard is bundled, so what it imports need not be installed.
      { pathNot: '^apps/dashboard' },
      { dependencyTypes: ['npm-dev', 'npm-no-pkg'], dependencyTypesNot: ['npm-peer', 'type-only'] },
    ),
    rule(
      'dashboard-takes-only-types',
      { path: '^apps/dashboard' },
      {
        pathNot: `^apps/dashboard|^node_modules/(preact|@dagrejs)/|${SHARED_WITH_PAGE}`,
        dependencyTypesNot: ['type-only'],
      },
    ),
    rule(
      'what-the-page-shares-imports-only-types',
      { path: SHARED_WITH_PAGE },
      { dependencyTypesNot: ['type-only'] },
    ),
    rule(
      'only-its-back-end-loads-redis',
      { pathNot: `${SERVER}/cluster/redis/` },
      { path: `node_modules/ioredis/|${SERVER}/cluster/redis/`, dynamic: false },
    ),
    rule(
      'undici-changes-no-global',
      {},
      { path: 'node_modules/undici/index\\.js$', dependencyTypesNot: ['type-only'] },
    ),
    rule('libs-know-no-app', { path: '^libs' }, { path: '^apps' }),
    rule('support-knows-no-lib', { path: '^libs/support' }, { path: '^libs/(?!support)' }),
    rule('protocol-knows-no-client', { path: '^libs/protocol' }, { path: '^libs/discovery|@nestjs' }),
    rule('server-knows-no-client', { path: '^apps' }, { path: '^libs/discovery' }),
    rule(
      'core-knows-only-the-protocol',
      { path: `${SERVER}/registry/` },
      { pathNot: `${SERVER}/registry/|^libs/protocol|^node_modules/rxjs/` },
    ),
    rule(
      'cluster-knows-no-feature',
      { path: `${SERVER}/cluster/` },
      {
        path: SERVER,
        pathNot: `${SERVER}/(cluster|http|access|core|node|settings|logging|common|registry)/`,
      },
    ),
    rule(
      'client-loads-no-server-package',
      { path: '^libs/(discovery|protocol|support)', pathNot: '^libs/discovery/src/terminus/' },
      { path: 'node_modules/(class-validator|express|@nestjs/(platform-express|terminus|schedule))/' },
    ),
    rule(
      'only-the-options-know-eureka',
      { path: `^${CLIENT}/(?!providers/eureka/|config/|index)` },
      { path: `^${CLIENT}/providers/eureka/` },
    ),
    rule(
      'only-its-entry-loads-a-provider',
      { pathNot: `^${CLIENT}/providers/(consul|kubernetes|zookeeper)/` },
      { path: `^${CLIENT}/providers/(consul|kubernetes|zookeeper)/|node_modules/node-zookeeper-client/` },
    ),
    rule(
      'only-their-entry-loads-microservices',
      { pathNot: `^${CLIENT}/microservices/` },
      { path: `^${CLIENT}/microservices/|node_modules/(@grpc|@nestjs/microservices)/` },
    ),
    rule(
      'only-its-entry-loads-opentelemetry',
      { pathNot: `^${CLIENT}/opentelemetry/` },
      { path: `^${CLIENT}/opentelemetry/|node_modules/@opentelemetry/` },
    ),
    rule('only-its-entry-loads-the-proxy', { pathNot: `^${CLIENT}/proxy/` }, { path: `^${CLIENT}/proxy/` }),
    rule(
      'a-provider-holds-no-policy',
      { path: `^${CLIENT}/providers/` },
      { path: `^${CLIENT}/(lookup|registration|balancing|http|nest|config)/` },
    ),
    {
      ...rule('no-folder-cycles', { path: `^apps|^${CLIENT}/[^/]+$` }, { circular: true }),
      scope: 'folder',
    },
  ],
  options: {
    exclude: { path: '\\.spec\\.ts$' },
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
