import { Controller, Delete, Get, Put } from '@nestjs/common';
import { assertPortableMetadata, type InstanceTable } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { Limits } from '../access/limits.js';
import { Regions } from '../cluster/regions/regions.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { sendingProcess } from '../presence/holder-request.js';
import { Presence } from '../presence/presence.js';
import { type Entry, keyOf, type Listed } from '../registry/entry.js';
import { Evictor } from '../registry/evictor.js';
import { Registry } from '../registry/registry.js';
import { Storage } from '../storage/storage.js';
import { instanceReply } from './instance-reply.js';
import {
  dirtyTimestampParam,
  instanceKey,
  isEviction,
  isOperatorsCancel,
  optionalStatusParam,
  originOf,
  statusParam,
} from './request-values.js';

/** Reading, editing and cancelling one registered instance. These routes bypass the response cache. */
@Controller('eureka')
export class InstanceController {
  constructor(
    private readonly registry: Registry,
    private readonly presence: Presence,
    private readonly evictor: Evictor,
    private readonly limits: Limits,
    private readonly storage: Storage,
    private readonly regions: Regions,
  ) {}

  @Delete('apps/:app/:id')
  @Route({
    name: 'cancel',
    access: 'ownerOrOperator',
    audit: (call) => (isOperatorsCancel(call) ? `remove ${instanceIn(call)}` : undefined),
  })
  async cancel(@CurrentCall() call: Call): Promise<Reply> {
    const { app, id } = instanceKey(call, this.registry);
    // The key is copied, since a string that was cut from the URL keeps the whole URL in memory.
    const key = structuredClone({ app, id });
    // Even a cancel that finds nothing leaves a tombstone, so the size of its key is limited as a record's is.
    this.limits.assertKeySize(key);
    const sender = sendingProcess(call.request, key);
    // The instance stays registered if another process still runs under the same id.
    if (sender && !this.presence.cancel(sender)) return new Reply(200);
    const origin = { ...originOf(call), isEviction: isEviction(call) };
    const wasRegistered = this.registry.cancel(key, origin);
    const isSaved = (await this.storage.saveOverrideOf(key)) ?? true;
    if (!wasRegistered) throw new HttpError(404);
    // Only an operator is told that the end of the override is not saved, as Eureka's clients expect 200.
    return new Reply(isSaved || !origin.isEviction ? 200 : 202);
  }

  @Get('apps/:app/:id')
  @Route({ name: 'getInstance', access: 'reader', needsWholeRegistry: true })
  get(@CurrentCall() call: Call): Reply {
    const { app, id } = instanceKey(call, this.registry);
    return instanceReply(call, 200, this.lookUp(id, app));
  }

  @Get('instances/:id')
  @Route({ name: 'getInstanceById', access: 'reader', needsWholeRegistry: true })
  getById(@CurrentCall() call: Call): Reply {
    return instanceReply(call, 200, this.lookUp(call.params.id));
  }

  @Put('apps/:app/:id/status')
  @Route({
    name: 'setOverride',
    access: 'ownerOrOperator',
    audit: (call) =>
      `override the status of ${instanceIn(call)} with ${quote(call.query.get('value') ?? '')}`,
  })
  setOverride(@CurrentCall() call: Call): Promise<Reply> {
    const key = keyOf(this.entryOf(call));
    this.registry.setOverride(key, statusParam(call, 'value'), dirtyTimestampParam(call), originOf(call));
    return this.replyOnceSaved();
  }

  @Delete('apps/:app/:id/status')
  @Route({
    name: 'removeOverride',
    access: 'ownerOrOperator',
    audit: (call) => `remove the override from ${instanceIn(call)}`,
  })
  removeOverride(@CurrentCall() call: Call): Promise<Reply> {
    const key = keyOf(this.entryOf(call));
    const status = optionalStatusParam(call, 'value');
    this.registry.removeOverride(key, status, dirtyTimestampParam(call), originOf(call));
    return this.replyOnceSaved();
  }

  @Put('apps/:app/:id/metadata')
  @Route({
    name: 'updateMetadata',
    access: 'ownerOrOperator',
    // The audit line has only the keys, because the values may be private.
    audit: (call) =>
      `edit ${quote([...call.query.params.keys()].join())} in the metadata of ${instanceIn(call)}`,
  })
  updateMetadata(@CurrentCall() call: Call): void {
    const entry = this.entryOf(call);
    const firstValues = new Map<string, string>();
    for (const [name, value] of call.query.params) if (!firstValues.has(name)) firstValues.set(name, value);
    // The strings are copied, since a string that was cut from the URL keeps the whole URL in memory.
    const additions = structuredClone(Object.fromEntries(firstValues));
    assertPortableMetadata(additions);
    this.limits.assertSize({ ...entry.record, metadata: { ...entry.record.metadata, ...additions } });
    this.registry.updateMetadata(keyOf(entry), additions, call.principal.direct);
  }

  /** 200 promises that the override survives a crash. 202 says that it is in force, but could not be saved. */
  private async replyOnceSaved(): Promise<Reply> {
    return new Reply((await this.storage.saveOverrides()) ? 200 : 202);
  }

  private entryOf(call: Call): Entry {
    const entry = this.registry.find(instanceKey(call, this.registry));
    if (!entry || !this.isAlive(entry)) throw new HttpError(404);
    return entry;
  }

  /** Looks in this region, and then in the regions that it falls back on. Without `app`, it looks in every app. */
  private lookUp(id: string, app?: string): Listed {
    const withId = <Item>(instances: Pick<InstanceTable<Item>, 'appNames' | 'get'>): Item[] =>
      (app === undefined ? instances.appNames() : [app]).flatMap((name) => instances.get(name, id) ?? []);
    const found =
      withId(this.registry.instances).find((entry) => this.isAlive(entry)) ??
      this.regions.fallback.flatMap((region) => withId(region.instances))[0];
    if (!found) throw new HttpError(404);
    return found;
  }

  /** As in Eureka, an instance that only waits for its eviction is already gone from these routes. */
  private isAlive(entry: Entry): boolean {
    return !this.evictor.isEvictable(entry);
  }
}

function instanceIn({ params }: Call): string {
  return `instance ${quote(params.id)} of ${quote(params.app)}`;
}
