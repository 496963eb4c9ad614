import { Pool } from 'undici';
import { callEach } from './load.js';

export const INSTANCES_PER_SERVICE = 20;
const DIRTY_TIMESTAMP = 1_700_000_000_000;

export interface Member {
  readonly app: string;
  readonly id: string;
  /** As a Spring app sends it. */
  readonly body: string;
}

/** The instance with this number. Each has an address of its own, all of them on loopback. */
export function member(index: number, renewalSeconds: number = 30, leaseSeconds: number = 90): Member {
  const service = `service-${Math.floor(index / INSTANCES_PER_SERVICE)}`;
  const host = `127.${1 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;
  const id = `${host}:${service}:8080`;
  const instance = {
    instanceId: id,
    app: service.toUpperCase(),
    appGroupName: null,
    ipAddr: host,
    sid: 'na',
    homePageUrl: `http://${host}:8080/`,
    statusPageUrl: `http://${host}:8080/actuator/info`,
    healthCheckUrl: `http://${host}:8080/actuator/health`,
    secureHealthCheckUrl: null,
    vipAddress: service,
    secureVipAddress: service,
    countryId: 1,
    dataCenterInfo: { '@class': 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo', name: 'MyOwn' },
    hostName: host,
    status: 'UP',
    overriddenStatus: 'UNKNOWN',
    leaseInfo: {
      renewalIntervalInSecs: renewalSeconds,
      durationInSecs: leaseSeconds,
      registrationTimestamp: 0,
      lastRenewalTimestamp: 0,
      evictionTimestamp: 0,
      serviceUpTimestamp: 0,
    },
    isCoordinatingDiscoveryServer: false,
    lastUpdatedTimestamp: DIRTY_TIMESTAMP,
    lastDirtyTimestamp: DIRTY_TIMESTAMP,
    actionType: null,
    asgName: null,
    port: { $: 8080, '@enabled': 'true' },
    securePort: { $: 443, '@enabled': 'false' },
    metadata: { 'management.port': '8080', zone: `zone-${index % 3}` },
  };
  return { app: instance.app, id, body: JSON.stringify({ instance }) };
}

/** Registers the instances numbered below `count`, with leases that outlast any benchmark. */
export async function populate(url: string, count: number): Promise<void> {
  const { origin, pathname } = new URL(url);
  const pool = new Pool(origin, { connections: 16 });
  await callEach(count, 16, async (index) => {
    const { app, body } = member(index, 3600, 7200);
    const reply = await pool.request({
      method: 'POST',
      path: `${pathname}/apps/${app}`,
      headers: { 'content-type': 'application/json' },
      body,
    });
    await reply.body.dump();
    if (reply.statusCode !== 204) throw new Error(`A registration was answered ${reply.statusCode}`);
  });
  await pool.close();
}
