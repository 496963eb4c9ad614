import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import { assertPortableMetadata } from '@rookery/protocol';
import { Limits } from '../access/limits.js';
import type { Call } from '../http/call.js';
import { HttpError } from '../http/http-error.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendEmpty } from '../http/replies.js';
import { type Entry, keyOf } from '../registry/entry.js';
import { Evictor } from '../registry/evictor.js';
import { Registry } from '../registry/registry.js';
import {
  dirtyTimestampParam,
  instanceKey,
  optionalStatusParam,
  originOf,
  statusParam,
} from './request-values.js';
import { sendInstance } from './send-instance.js';

/** Reading and editing one registered instance. These routes bypass the response cache. */
@RegistryController()
export class InstanceController {
  constructor(
    private readonly registry: Registry,
    private readonly evictor: Evictor,
    private readonly limits: Limits,
  ) {}

  @Handles('getInstance')
  get(@CurrentCall() call: Call, @Res() _response: ServerResponse): void {
    sendInstance(call, 200, this.entryOf(call));
  }

  @Handles('getInstanceById')
  getById(@CurrentCall() call: Call, @Res() _response: ServerResponse): void {
    const { instances } = this.registry;
    const entries = instances.appNames().map((app) => instances.get(app, call.params.id));
    sendInstance(call, 200, this.firstAlive(entries));
  }

  @Handles('setOverride')
  setOverride(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const key = keyOf(this.entryOf(call));
    this.registry.setOverride(key, statusParam(call, 'value'), dirtyTimestampParam(call), originOf(call));
    sendEmpty(response, 200);
  }

  @Handles('removeOverride')
  removeOverride(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const key = keyOf(this.entryOf(call));
    this.registry.removeOverride(
      key,
      optionalStatusParam(call, 'value'),
      dirtyTimestampParam(call),
      originOf(call),
    );
    sendEmpty(response, 200);
  }

  @Handles('updateMetadata')
  updateMetadata(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const entry = this.entryOf(call);
    const firstValues = new Map<string, string>();
    for (const [name, value] of call.query) if (!firstValues.has(name)) firstValues.set(name, value);
    const additions = Object.fromEntries(firstValues);
    assertPortableMetadata(additions);
    this.limits.assertSize({ ...entry.record, metadata: { ...entry.record.metadata, ...additions } });
    this.registry.updateMetadata(keyOf(entry), additions, call.principal.direct);
    sendEmpty(response, 200);
  }

  /** Spring's Eureka answers 400 too: only Netflix's AWS registry knows auto-scaling groups. */
  @Handles('setAsgStatus')
  setAsgStatus(): never {
    throw new HttpError(400, 'Auto-scaling groups are not supported');
  }

  private entryOf(call: Call): Entry {
    return this.firstAlive([this.registry.find(instanceKey(call, this.registry))]);
  }

  /** As in Eureka, an instance that only waits for its eviction is already gone from these routes. */
  private firstAlive(candidates: readonly (Entry | undefined)[]): Entry {
    const entry = candidates.find((candidate) => candidate && !this.evictor.isDoomed(candidate));
    if (!entry) throw new HttpError(404);
    return entry;
  }
}
