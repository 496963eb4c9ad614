// SWC compiles far faster than tsc, which matters on a cold cache. These options match tsconfig.json.
const swc = {
  jsc: {
    parser: { syntax: 'typescript', decorators: true },
    target: 'es2023',
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: true },
  },
};

const shared = {
  testEnvironment: '<rootDir>/test/support/environment.js',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^@rookery/(.*)$': '<rootDir>/libs/$1/src/index.ts',
    // Fastify's middleware plugin requires a later version, which is an ES module. Jest cannot do that on Node 20.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.peers', '<rootDir>/test/package/apps'],
  setupFiles: ['reflect-metadata'],
};

const suite = (displayName, ...patterns) => ({
  ...shared,
  displayName,
  testMatch: patterns.map((pattern) => `<rootDir>/${pattern}/**/*.spec.ts`),
});

export default {
  testTimeout: 60_000,
  // The suites mostly wait on sockets and timers. `npm test` asks for more workers, as its suites start few processes.
  maxWorkers: 3,
  testSequencer: '<rootDir>/test/support/longest-first.js',
  projects: [
    suite('unit', 'apps', 'libs', 'test/simulation'),
    suite('e2e', 'test/e2e'),
    suite('processes', 'test/processes'),
    suite('package', 'test/package'),
    { ...suite('interop', 'test/interop'), testPathIgnorePatterns: ['/starter-[^/]+$'] },
    {
      ...shared,
      displayName: 'starter',
      testMatch: ['<rootDir>/test/interop/starter-!(deploys|outages).spec.ts'],
    },
    // These run with nothing beside them. They keep up to ten JVMs busy, and no call fails only if the callers get to
    // run within the second that a provider gives them.
    {
      ...shared,
      displayName: 'starter-under-load',
      testMatch: ['<rootDir>/test/interop/starter-@(deploys|outages).spec.ts'],
    },
    { ...suite('release', 'test/release'), globalSetup: '<rootDir>/test/release/support/prepare-builds.js' },
  ],
};
