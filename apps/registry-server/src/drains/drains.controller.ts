import { Controller, Delete, Get, Header, Put } from '@nestjs/common';
import { quote } from '@rookery/support';
import { CallQueries } from '../calls/call-queries.js';
import { namesOfApps } from '../calls/names-of-apps.js';
import { HttpError } from '../common/http-error.js';
import { listOf } from '../common/wording.js';
import { type Call, CurrentCall } from '../http/call.js';
import type { Query } from '../http/query.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Outages } from '../outages/outages.js';
import { Registry } from '../registry/registry.js';
import { TrafficRules } from '../traffic/traffic-rules.js';
import { type Action, listed, planFor } from './drain-plan.js';
import { DrainReceipts } from './drain-receipts.js';
import { groupIn, lifetimeMsIn, reasonIn, validGroup } from './drain-request.js';
import { DRAINS_PATH, type DrainPlan, type ListedDrain } from './drain-views.js';
import { describeGroup, type Group } from './drain.js';
import { Drains } from './drains.js';

const MAX_DRAINS = 200;
const NAMED_SERVICES = 10;
const CALLERS_SECONDS = 300;

@Controller('eureka')
export class DrainsController {
  private readonly receipts = new DrainReceipts();

  constructor(
    private readonly drains: Drains,
    private readonly registry: Registry,
    private readonly outages: Outages,
    private readonly calls: CallQueries,
    private readonly traffic: TrafficRules,
  ) {}

  @Get(DRAINS_PATH)
  @Header('cache-control', 'no-store')
  @Route({ name: 'getDrains', access: 'reader' })
  list(): { drains: ListedDrain[] } {
    return { drains: this.drains.list().map(listed) };
  }

  @Put(DRAINS_PATH)
  @Route({
    name: 'beginDrain',
    access: 'operator',
    needsWholeRegistry: true,
    audit: (call) => auditLine('drain', call),
  })
  async begin(@CurrentCall() call: Call): Promise<Reply> {
    const { query, principal } = call;
    const group = groupIn(query, ['reason', 'expiresInSeconds', 'force', 'dryRun', 'fingerprint']);
    const terms = { reason: reasonIn(query), lifetimeMs: lifetimeMsIn(query), by: principal.name };
    const [isForced, plan] = [query.flag('force'), this.planOf(group, 'takeOut')];
    if (isOutdated(query, plan)) return this.repeatOrRefuse(call, group);
    if (query.flag('dryRun')) return this.preview(plan);
    if (!isForced && plan.matching === 0 && !plan.existing)
      throw new HttpError(
        404,
        `No instance has ${describeGroup(group)}. Force it to drain those that register later`,
      );
    if (!isForced && plan.emptied.length > 0)
      throw new HttpError(
        409,
        `This would leave ${listOf(plan.emptied.map(quote), NAMED_SERVICES)} with no instance that is UP${plan.emptied.some((name) => this.traffic.all.has(name)) ? ' and above 0%' : ''}. Force it if you mean that`,
      );
    this.assertRoomFor(group);
    return this.applied(call, group, plan, this.drains.begin(group, terms));
  }

  @Delete(DRAINS_PATH)
  @Route({
    name: 'endDrain',
    access: 'operator',
    needsWholeRegistry: true,
    audit: (call) => auditLine('end the drain of', call),
  })
  async end(@CurrentCall() call: Call): Promise<Reply> {
    const { query } = call;
    const group = groupIn(query, ['dryRun', 'fingerprint']);
    const [isDryRun, plan] = [query.flag('dryRun'), this.planOf(group, 'putBack')];
    if (isOutdated(query, plan)) return this.repeatOrRefuse(call, group);
    if (!plan.existing && plan.changing === 0)
      throw new HttpError(404, `There is no drain of ${describeGroup(group)}`);
    return isDryRun ? this.preview(plan) : this.applied(call, group, plan, this.drains.end(group));
  }

  /** As on Netflix's AWS registry, this route also drains a group that is empty, or is all of a service. */
  @Put('asg/:name/status')
  @Route({
    name: 'setAsgStatus',
    access: 'operator',
    audit: ({ params, query }) =>
      `set the auto-scaling group ${quote(params.name)} to ${quote(query.get('value') ?? '')}`,
  })
  async setAsgStatus(@CurrentCall() { params, query, principal }: Call): Promise<Reply> {
    const value = query.get('value')?.toUpperCase();
    if (value !== 'ENABLED' && value !== 'DISABLED')
      throw new HttpError(400, 'value must be ENABLED or DISABLED');
    // The name is copied, since a string that was cut from the URL keeps the whole URL in memory.
    const group = validGroup({ asg: structuredClone(params.name) });
    if (value === 'DISABLED') this.assertRoomFor(group);
    const isSaved = await (value === 'DISABLED'
      ? this.drains.begin(group, { by: principal.name })
      : this.drains.end(group));
    return new Reply(isSaved ? 200 : 202);
  }

  /** Nothing is awaited between this plan and the change, so the change does what the fingerprint stands for. */
  private planOf(group: Group, action: Action): DrainPlan {
    const { drains, registry, outages } = this;
    const now = registry.leaseClock.now();
    return planFor(registry.instances, {
      group,
      action,
      ...(action === 'takeOut' ? drains.scopeToBegin(group) : drains.scopeToEnd(group)),
      existing: drains.find(group),
      isInDoubt: (entry) => entry.lease.isSilent(now) || outages.reasonAgainst(entry) !== undefined,
      ruleOf: (service) => this.traffic.all.get(service)?.rule,
    });
  }

  /** The callers are no part of the fingerprint, as they come and go without changing what the drain does. */
  private async preview(plan: DrainPlan): Promise<Reply> {
    const services = namesOfApps(
      this.registry,
      plan.services.map(({ service }) => service),
    );
    return Reply.json(200, { ...plan, callers: await this.calls.callersOf(services, CALLERS_SECONDS) });
  }

  private repeatOrRefuse(call: Call, group: Group): Promise<Reply> {
    const reply = this.receipts.replyTo(call, this.drains.find(group)?.at);
    if (reply) return reply;
    throw new HttpError(412, 'What this would do has changed since it was shown. Look at it again.');
  }

  /** 200 promises that the change survives a crash. 202 says that it is in force, but could not be saved. */
  private applied(call: Call, group: Group, plan: DrainPlan, saving: Promise<boolean>): Promise<Reply> {
    const reply = saving.then((isSaved) => Reply.json(isSaved ? 200 : 202, { ...plan, isApplied: true }));
    if (call.query.params.has('fingerprint'))
      this.receipts.keep(call, { reply, left: this.drains.find(group)?.at });
    return reply;
  }

  private assertRoomFor(group: Group): void {
    if (this.drains.count >= MAX_DRAINS && !this.drains.has(group))
      throw new HttpError(507, `There are ${MAX_DRAINS} drains already. End one first`);
  }
}

function isOutdated({ params }: Query, plan: DrainPlan): boolean {
  return params.has('fingerprint') && params.get('fingerprint') !== plan.fingerprint;
}

function auditLine(verb: string, { query: { params } }: Call): string | undefined {
  if (params.get('dryRun') === 'true') return undefined;
  const asked = [...params].filter(([name]) => name !== 'fingerprint');
  return `${verb} ${quote(asked.map((pair) => pair.join('=')).join(', '))}`;
}
