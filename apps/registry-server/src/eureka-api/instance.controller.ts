import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import { assertPortableMetadata } from '@rookery/protocol';
import { Limits } from '../access/limits.js';
import { Regions } from '../cluster/regions/regions.js';
import type { Call } from '../http/call.js';
import { HttpError } from '../http/http-error.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendEmpty } from '../http/replies.js';
import { type Entry, keyOf, type Listed } from '../registry/entry.js';
import { Evictor } from '../registry/evictor.js';
import { Registry } from '../registry/registry.js';
import { Storage } from '../storage/storage.js';
import {
  dirtyTimestampParam,
  instanceKey,
  optionalStatusParam,
  originOf,
  statusParam,
} from './request-values.js';
import { sendInstance } from './send-instance.js';

/** Reading, editing and cancelling one registered instance. These routes bypass the response cache. */
@RegistryController()
export class InstanceController {
  constructor(
    private readonly registry: Registry,
    private readonly evictor: Evictor,
    private readonly limits: Limits,
    private readonly storage: Storage,
    private readonly regions: Regions,
  ) {}

  @Handles('cancel')
  cancel(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const key = instanceKey(call, this.registry);
    // Even a cancel that finds nothing is remembered, so its size is bounded as a record's is.
    this.limits.assertKeySize(key);
    const found = this.registry.cancel(key, originOf(call));
    sendEmpty(response, found ? 200 : 404);
  }

  @Handles('getInstance')
  get(@CurrentCall() call: Call, @Res() _response: ServerResponse): void {
    const { app, id } = instanceKey(call, this.registry);
    sendInstance(
      call,
      200,
      this.lookUp(() => [app], id),
    );
  }

  @Handles('getInstanceById')
  getById(@CurrentCall() call: Call, @Res() _response: ServerResponse): void {
    sendInstance(
      call,
      200,
      this.lookUp((instances) => instances.appNames(), call.params.id),
    );
  }

  @Handles('setOverride')
  setOverride(@CurrentCall() call: Call, @Res() response: ServerResponse): Promise<void> {
    const key = keyOf(this.entryOf(call));
    this.registry.setOverride(key, statusParam(call, 'value'), dirtyTimestampParam(call), originOf(call));
    return this.answerOnceSaved(response);
  }

  @Handles('removeOverride')
  removeOverride(@CurrentCall() call: Call, @Res() response: ServerResponse): Promise<void> {
    const key = keyOf(this.entryOf(call));
    this.registry.removeOverride(
      key,
      optionalStatusParam(call, 'value'),
      dirtyTimestampParam(call),
      originOf(call),
    );
    return this.answerOnceSaved(response);
  }

  @Handles('updateMetadata')
  updateMetadata(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const entry = this.entryOf(call);
    const firstValues = new Map<string, string>();
    for (const [name, value] of call.query.params) if (!firstValues.has(name)) firstValues.set(name, value);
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

  /** 200 promises that it survives a crash. If the disk fails it is in force all the same, which is 202. */
  private async answerOnceSaved(response: ServerResponse): Promise<void> {
    sendEmpty(response, (await this.storage.saveOverrides()) ? 200 : 202);
  }

  private entryOf(call: Call): Entry {
    const entry = this.registry.find(instanceKey(call, this.registry));
    if (!entry || !this.isAlive(entry)) throw new HttpError(404);
    return entry;
  }

  /** In this region, and then in those that it falls back on. */
  private lookUp(appsIn: (instances: { appNames(): string[] }) => string[], id: string): Listed {
    const { instances } = this.registry;
    const local = appsIn(instances)
      .map((app) => instances.get(app, id))
      .find((entry) => entry && this.isAlive(entry));
    const found =
      local ??
      this.regions.fallback.flatMap((region) =>
        appsIn(region.instances).flatMap((app) => region.instances.get(app, id) ?? []),
      )[0];
    if (!found) throw new HttpError(404);
    return found;
  }

  /** As in Eureka, an instance that only waits for its eviction is already gone from these routes. */
  private isAlive(entry: Entry): boolean {
    return !this.evictor.isDoomed(entry);
  }
}
