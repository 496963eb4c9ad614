// Runs the benchmarks that are named, or all of them.
import { loadavg } from 'node:os';
import { besideConsul } from './beside-consul.js';
import { callReports } from './call-reports.js';
import { changeToCaller } from './change-to-caller.js';
import { checkCost } from './checks.js';
import { choiceCost } from './choice.js';
import { churn } from './churn.js';
import { callByName, clientMemory, reportingCost, slowInstance, splitCost } from './client.js';
import { redisBesidePeers, threePeers } from './clusters.js';
import { basicAuth, jwt } from './credentials.js';
import { crashToCaller, massCrash } from './crash.js';
import { dnsAnswers } from './dns.js';
import { drain } from './drain.js';
import { fanOut } from './fan-out.js';
import { memory } from './footprint.js';
import { gateway } from './gateway.js';
import { hangingChecks } from './hanging-checks.js';
import { holderCost } from './holders.js';
import { largeRequests } from './large-requests.js';
import { atTheLimits } from './limits.js';
import { microservicesByName } from './microservices.js';
import { million } from './million.js';
import { paddedXml } from './padded-xml.js';
import { pollingCost } from './polling.js';
import { quick } from './quick.js';
import { besideReleases } from './releases.js';
import { ruleToCallers } from './rule-to-callers.js';
import { largeFleet, scaling } from './scale.js';
import { springChoiceCost } from './spring-choice.js';
import { springCrash } from './spring-crash.js';
import { clientLoad, installSize, launchTime } from './start.js';
import { BOTH_CORES, GENERATOR_CORE, pin, stolenSeconds } from './support/cores.js';
import { stopAll } from './support/processes.js';
import { figure, row } from './support/report.js';
import { fetches, writes } from './throughput.js';
import { zoneOverload } from './zone-overload.js';

type Benchmarks = Readonly<Record<string, () => void | Promise<void>>>;

const OF_THE_SERVER: Benchmarks = {
  quick,
  writes,
  'basic-auth': basicAuth,
  jwt,
  fetches,
  memory,
  launch: launchTime,
  consul: besideConsul,
  releases: besideReleases,
  'fan-out': fanOut,
  'change-to-caller': changeToCaller,
  'crash-to-caller': crashToCaller,
  'spring-crash': springCrash,
  'mass-crash': massCrash,
  polling: pollingCost,
  holders: holderCost,
  'call-reports': callReports,
  checks: checkCost,
  'hanging-checks': hangingChecks,
  dns: dnsAnswers,
  'three-peers': threePeers,
  redis: redisBesidePeers,
  scaling,
  'large-fleet': largeFleet,
  million,
  churn,
  limits: atTheLimits,
  'padded-xml': paddedXml,
  'large-requests': largeRequests,
  drain,
};
const BENCHMARKS: Benchmarks = {
  'slow-instance': slowInstance,
  choice: choiceCost,
  'spring-choice': springChoiceCost,
  'call-by-name': callByName,
  reporting: reportingCost,
  gateway,
  split: splitCost,
  'zone-overload': zoneOverload,
  'rule-to-callers': ruleToCallers,
  microservices: microservicesByName,
  'client-memory': clientMemory,
  'client-load': clientLoad,
  install: installSize,
  ...OF_THE_SERVER,
};

const all = Object.keys(BENCHMARKS).filter((name) => name !== 'quick');
const names = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(2);
}
for (const name of names) {
  console.log(name);
  pin(process.pid, name in OF_THE_SERVER ? GENERATOR_CORE : BOTH_CORES);
  const [startedAt, stolenBefore] = [performance.now(), stolenSeconds()];
  await BENCHMARKS[name]?.();
  await stopAll();
  const seconds = (performance.now() - startedAt) / 1000;
  row(
    '% of the time that the host took the cores away',
    figure((100 * (stolenSeconds() - stolenBefore)) / seconds),
  );
  row('Load average over 1, 5 and 15 minutes', loadavg().map(figure).join(', '));
}
