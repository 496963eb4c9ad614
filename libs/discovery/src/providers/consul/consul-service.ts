// A service's record, as Spring Cloud Consul writes and reads it.
import { laneOf, listsWorkers, splitHostName } from '@rookery/protocol';
import { isPlainObject, isTextMap, quote } from '@rookery/support';
import type { OwnInstance } from '../../instances/own-instance.js';
import { refuseIf } from '../../options/schema.js';
import type { Listed } from '../distinct-ids.js';
import { notesOn, readChecks, renewalSecondsIn, statusIn, textOf } from './consul-checks.js';
import type { ConsulConfig } from './consul-config.js';

/** Consul holds 64 pairs of metadata, and `secure` takes one of them. */
const MAX_PAIRS = 63;
const MAX_VALUE_BYTES = 512;
/** Traefik and Fabio send ordinary calls to whatever has such a tag, under any name, so no lane or worker gets one. */
const ROUTING_TAG = /^(traefik\.|urlprefix-)/i;

export interface ListedService extends Listed {
  readonly renewalSeconds: number;
}

/** Makes a name fit for DNS, by Spring's rule. */
export function consulName(name: string): string {
  return name.replace(/[^\p{L}\p{Nd}]+/gu, '-').replace(/^-|-$/g, '');
}

export function checkIdOf({ instanceId }: OwnInstance): string {
  return `service:${instanceId}`;
}

/** The agent would register any id, but it normalises the paths by which the id is renewed and removed. */
export function checkNameAndId({ appName, instanceId }: OwnInstance): void {
  refuseIf(!consulName(appName), `instance.appName needs a letter or a digit, but is ${quote(appName)}`);
  refuseIf(
    instanceId.split('/').some((part) => /^\.{0,2}$/.test(part)),
    `instance.instanceId must read the same as a path, but is ${quote(instanceId)}`,
  );
}

export function checkMetadata(metadata: OwnInstance['metadata']): void {
  for (const [index, [key, value]] of Object.entries(metadata).entries()) {
    const problem = problemWith(key, value) ?? (index < MAX_PAIRS ? undefined : `it takes ${MAX_PAIRS} keys`);
    if (problem) throw new TypeError(`Consul cannot hold the metadata key ${quote(key)}: ${problem}`);
  }
}

function problemWith(key: string, value: string): string | undefined {
  if (!/^[\w-]{1,128}$/.test(key)) return 'a key has up to 128 letters, digits, _ and -';
  if (key.startsWith('consul-')) return 'keys that begin with consul- are its own';
  if (key === 'secure') return 'it says whether the instance speaks HTTPS, so set instance.secure instead';
  if (Buffer.byteLength(value) > MAX_VALUE_BYTES) return `a value has up to ${MAX_VALUE_BYTES} bytes`;
  return undefined;
}

export interface CheckStart {
  /** Whether a new check passes from the start. A check that the agent already has keeps its status. */
  readonly isPassing?: boolean;
  /** The interval of an HTTP check, in place of the instance's `renewalSeconds`. */
  readonly intervalSeconds?: number;
}

export function toRegistration(
  instance: OwnInstance,
  config: ConsulConfig,
  { isPassing, intervalSeconds }: CheckStart,
): object {
  const { renewalSeconds, leaseSeconds, healthCheckUrl } = instance;
  return {
    ID: instance.instanceId,
    Name: consulName(instance.appName),
    Address: splitHostName(instance.host).host,
    Port: instance.port,
    Tags:
      laneOf(instance) || listsWorkers(instance.appName)
        ? config.tags?.filter((tag) => !ROUTING_TAG.test(tag))
        : config.tags,
    Meta: { ...instance.metadata, secure: String(instance.secure) },
    Check: {
      CheckID: checkIdOf(instance),
      Status: isPassing ? 'passing' : 'critical',
      Notes: notesOn(renewalSeconds, instance.status),
      DeregisterCriticalServiceAfter: `${config.deregisterAfterSeconds}s`,
      ...(config.check === 'ttl'
        ? { TTL: `${leaseSeconds}s` }
        : {
            HTTP: healthCheckUrl,
            Interval: `${intervalSeconds ?? renewalSeconds}s`,
            Timeout: config.checkTimeout,
            Header: config.checkHeaders,
            TLSSkipVerify: config.checkSkipsTlsVerify,
          }),
    },
  };
}

/** Reads `health/service`. A service with no port, which Consul allows, is left out unless it is a worker. */
export function readServices(serviceId: string, json: unknown, isRecovering: boolean): ListedService[] {
  if (!Array.isArray(json)) throw new TypeError('Not a list of services');
  return json.flatMap((entry: unknown): ListedService | [] => {
    const { Node: node, Service: service, Checks } = isPlainObject(entry) ? entry : { Node: undefined };
    if (!isPlainObject(node) || !isPlainObject(service)) throw new TypeError('Not a service');
    const port = typeof service.Port === 'number' ? service.Port : 0;
    if (port < 1 && !listsWorkers(serviceId)) return [];
    const { secure, ...metadata } = isTextMap(service.Meta) ? service.Meta : {};
    const checks = readChecks(Checks);
    return {
      serviceId,
      instanceId: textOf(service.ID),
      place: textOf(node.Node),
      host: splitHostName(textOf(service.Address) || textOf(node.Address) || textOf(node.Node)).host,
      port,
      secure: secure?.toLowerCase() === 'true',
      status: statusIn(checks, isRecovering),
      metadata,
      renewalSeconds: renewalSecondsIn(checks),
    };
  });
}
