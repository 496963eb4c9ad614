import { type DecodedListing, decodeJsonInstance, decodeJsonListing, parseJson } from '../codec/decode.js';
import { ENCODERS } from '../codec/encoders.js';
import { Fields } from '../codec/fields.js';
import type { InstanceRecord } from '../model/instance-record.js';
import type { InstanceStatus } from '../model/instance-status.js';
import {
  AGE_HEADER,
  HOLDER_HEADER,
  type RegistryReply,
  type RegistryRequest,
  type RegistryTransport,
} from './transport.js';

export type InstanceAddress = Pick<InstanceRecord, 'app' | 'instanceId'>;

/** One process's claim on an instance. Several processes may hold the same instance. */
export interface InstanceHold extends InstanceAddress {
  readonly holder: string;
}

/** Eureka's routes as methods. Those that return a boolean give `false` if the registry lacks the instance. */
export class EurekaApi {
  constructor(private readonly transport: RegistryTransport) {}

  async register(
    record: InstanceRecord,
    signal?: AbortSignal,
    holder?: string,
    ageMs?: number,
  ): Promise<void> {
    const body = ENCODERS.json.full.instance(record);
    const headers = { ...holderHeader(holder), ...(ageMs !== undefined && { [AGE_HEADER]: `${ageMs}` }) };
    await this.statusOf({ method: 'POST', path: `apps/${encodeSegment(record.app)}`, body, headers, signal });
  }

  /** Gives `false` also if the registry's record is older. If Rookery's is newer, it renews that and returns it. */
  renew(record: InstanceRecord, signal?: AbortSignal, holder?: string): Promise<boolean | InstanceRecord> {
    const path = `${instancePath(record)}?status=${record.status}&lastDirtyTimestamp=${record.lastDirtyTimestamp}`;
    return this.transport.send(
      { method: 'PUT', path, headers: holderHeader(holder), answers: [404, 409], signal },
      ({ status, body }) => (status === 409 ? decodeJsonInstance(body) : status !== 404),
    );
  }

  async cancel(instance: InstanceAddress, signal?: AbortSignal, holder?: string): Promise<boolean> {
    const path = instancePath(instance);
    const headers = holderHeader(holder);
    return (await this.statusOf({ method: 'DELETE', path, headers, answers: [404], signal })) !== 404;
  }

  /** Rookery's own route. Says that the holder is leaving, and resolves with whether another holds the instance. */
  release({ app, instanceId, holder }: InstanceHold, signal?: AbortSignal): Promise<boolean> {
    const path = `ext/v1/holders/${encodeSegment(app)}/${encodeSegment(instanceId)}/${holder}`;
    return this.transport.send(
      { method: 'DELETE', path, answers: [404, 405, 501], signal },
      ({ status, body }) => status === 200 && Fields.of(parseJson(body), 'reply').flag('isShared') === true,
    );
  }

  /** Resolves with the HTTP status: 200, 202 if the registry could not store the change, or 404. */
  setOverride(instance: InstanceAddress, status: InstanceStatus): Promise<number> {
    const path = `${instancePath(instance)}/status?value=${status}`;
    return this.statusOf({ method: 'PUT', path, answers: [404] });
  }

  /** Resolves like `setOverride`. `status` is what the instance has afterwards, if the registry is not to decide. */
  removeOverride(instance: InstanceAddress, status: InstanceStatus | undefined): Promise<number> {
    const path = `${instancePath(instance)}/status${status ? `?value=${status}` : ''}`;
    return this.statusOf({ method: 'DELETE', path, answers: [404] });
  }

  /** An operator's cancel. Resolves like `setOverride`. */
  evict(instance: InstanceAddress): Promise<number> {
    return this.statusOf({ method: 'DELETE', path: instancePath(instance), answers: [404] });
  }

  fetchInstance(instance: InstanceAddress, signal?: AbortSignal): Promise<InstanceRecord | undefined> {
    return this.transport.send(
      { method: 'GET', path: instancePath(instance), answers: [404], signal },
      (reply) => (reply.status === 404 ? undefined : decodeJsonInstance(reply.body)),
    );
  }

  fetchAll(regions: readonly string[], signal?: AbortSignal): Promise<DecodedListing> {
    return this.fetchListing(`apps/${regionsQuery(regions)}`, signal);
  }

  /** Resolves with `undefined` if the registry does not serve deltas. */
  fetchDelta(regions: readonly string[], signal?: AbortSignal): Promise<DecodedListing | undefined> {
    const path = `apps/delta${regionsQuery(regions)}`;
    return this.transport.send(
      { method: 'GET', path, answers: [403, 404], isListing: true, signal },
      (reply) => (reply.status === 200 ? readListing(reply) : undefined),
    );
  }

  fetchVip(vip: string, signal?: AbortSignal): Promise<DecodedListing> {
    return this.fetchListing(`vips/${encodeSegment(vip)}`, signal);
  }

  private fetchListing(path: string, signal: AbortSignal | undefined): Promise<DecodedListing> {
    return this.transport.send({ method: 'GET', path, isListing: true, signal }, readListing);
  }

  private statusOf(request: RegistryRequest): Promise<number> {
    return this.transport.send(request, ({ status }) => status);
  }
}

function holderHeader(holder: string | undefined): RegistryRequest['headers'] {
  return holder === undefined ? undefined : { [HOLDER_HEADER]: holder };
}

function readListing({ body, isPartial }: RegistryReply): DecodedListing {
  return { ...decodeJsonListing(body), isPartial };
}

function instancePath({ app, instanceId }: InstanceAddress): string {
  return `apps/${encodeSegment(app)}/${encodeSegment(instanceId)}`;
}

export function encodeSegment(text: string): string {
  return text === '.' || text === '..' ? text.replaceAll('.', '%2E') : encodeURIComponent(text);
}

function regionsQuery(regions: readonly string[]): string {
  return regions.length === 0 ? '' : `?regions=${regions.map(encodeURIComponent).join(',')}`;
}
