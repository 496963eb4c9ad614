import { type DecodedListing, decodeInstance, decodeListing } from '../codec/decode.js';
import { ENCODERS } from '../codec/encoders.js';
import type { InstanceRecord } from '../model/instance-record.js';
import type { InstanceStatus } from '../model/instance-status.js';
import type { RegistryReply, RegistryRequest, RegistryTransport } from './transport.js';

export type InstanceAddress = Pick<InstanceRecord, 'app' | 'instanceId'>;

/** Eureka's routes as methods. Those that return a boolean give `false` if the registry lacks the instance. */
export class EurekaApi {
  constructor(private readonly transport: RegistryTransport) {}

  register(record: InstanceRecord, signal?: AbortSignal): Promise<void> {
    const body = ENCODERS.json.full.instance(record);
    return this.transport.send({ method: 'POST', path: `apps/${segment(record.app)}`, body, signal }, ignore);
  }

  /** Also `false` if the registry holds an older version of the record. */
  renew(record: InstanceRecord, signal?: AbortSignal): Promise<boolean> {
    const query = `status=${record.status}&lastDirtyTimestamp=${record.lastDirtyTimestamp}`;
    return this.change('PUT', `${instancePath(record)}?${query}`, signal);
  }

  cancel(instance: InstanceAddress, signal?: AbortSignal): Promise<boolean> {
    return this.change('DELETE', instancePath(instance), signal);
  }

  /** Resolves with the HTTP status: 200, 202 if the registry could not store the change, or 404. */
  setOverride(instance: InstanceAddress, status: InstanceStatus): Promise<number> {
    return this.answerTo('PUT', `${instancePath(instance)}/status?value=${status}`);
  }

  /** As `setOverride`. `status` is what the instance has afterwards, if the registry is not to decide. */
  removeOverride(instance: InstanceAddress, status: InstanceStatus | undefined): Promise<number> {
    return this.answerTo('DELETE', `${instancePath(instance)}/status${status ? `?value=${status}` : ''}`);
  }

  fetchInstance(instance: InstanceAddress, signal?: AbortSignal): Promise<InstanceRecord | undefined> {
    return this.transport.send(
      { method: 'GET', path: instancePath(instance), answers: [404], signal },
      (reply) => (reply.status === 404 ? undefined : decodeInstance(reply.body, 'json', { now: 0 })),
    );
  }

  fetchAll(regions: readonly string[], signal?: AbortSignal): Promise<DecodedListing> {
    return this.transport.send({ method: 'GET', path: `apps/${regionsQuery(regions)}`, signal }, readListing);
  }

  /** `undefined` if the registry does not serve deltas. */
  fetchDelta(regions: readonly string[], signal?: AbortSignal): Promise<DecodedListing | undefined> {
    const path = `apps/delta${regionsQuery(regions)}`;
    return this.transport.send({ method: 'GET', path, answers: [403, 404], signal }, (reply) =>
      reply.status === 200 ? readListing(reply) : undefined,
    );
  }

  fetchVip(vip: string, signal?: AbortSignal): Promise<DecodedListing> {
    return this.transport.send({ method: 'GET', path: `vips/${segment(vip)}`, signal }, readListing);
  }

  private async change(
    method: RegistryRequest['method'],
    path: string,
    signal?: AbortSignal,
  ): Promise<boolean> {
    return (await this.answerTo(method, path, signal)) !== 404;
  }

  private answerTo(method: RegistryRequest['method'], path: string, signal?: AbortSignal): Promise<number> {
    return this.transport.send({ method, path, answers: [404], signal }, ({ status }) => status);
  }
}

function ignore(): void {}

function readListing({ body }: RegistryReply): DecodedListing {
  return decodeListing(body, 'json');
}

function instancePath({ app, instanceId }: InstanceAddress): string {
  return `apps/${segment(app)}/${segment(instanceId)}`;
}

function segment(text: string): string {
  return text === '.' || text === '..' ? text.replaceAll('.', '%2E') : encodeURIComponent(text);
}

function regionsQuery(regions: readonly string[]): string {
  return regions.length === 0 ? '' : `?regions=${regions.map(encodeURIComponent).join(',')}`;
}
