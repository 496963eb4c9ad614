// What only some releases have. Each feature is read off the release itself, so a new release needs no entry here.
import { type Build, RELEASES } from './builds.js';

const setting = (key: string) => (build: Build) => build.settingsPage.includes(`| \`${key}\``);
const route = (path: string) => (build: Build) => build.read('docs/openapi.yaml').includes(`  ${path}:`);
const entry = (name: string) => (build: Build) => build.package().entries.includes(name);

const FEATURES = {
  presence: setting('rookery.presence.enabled'),
  checks: setting('rookery.checks.enabled'),
  'static instances': setting('rookery.static.{name}.addresses'),
  dns: setting('rookery.dns.port'),
  drains: route('/eureka/ext/v1/drains'),
  'traffic rules': route('/eureka/ext/v1/steering'),
  'rookery check': (build: Build) => build.read('docs/from-eureka.md').includes('rookery check'),
  providers: (build: Build) => build.hasFile('docs/providers.md'),
  axios: entry('/axios'),
  microservices: entry('/microservices'),
  consul: entry('/consul'),
  zookeeper: entry('/zookeeper'),
};

export type Feature = keyof typeof FEATURES;

export const has = (build: Build, feature: Feature) => FEATURES[feature](build);

/** No release drops a feature, so a sign that the latest one lacks is out of date, and would leave it untested. */
export function releasesWith(feature: Feature) {
  const latest = RELEASES.at(-1)!;
  if (!has(latest, feature)) throw new Error(`features.ts finds no sign of ${feature} in ${latest.name}`);
  return RELEASES.filter((release) => has(release, feature));
}

export const releasesWithout = (feature: Feature) => RELEASES.filter((release) => !has(release, feature));
