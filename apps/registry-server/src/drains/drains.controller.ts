import { Controller, Delete, Get, Header, Put } from '@nestjs/common';
import { quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Registry } from '../registry/registry.js';
import { planFor } from './drain-plan.js';
import { flagIn, groupIn, lifetimeMsIn, reasonIn, validGroup } from './drain-request.js';
import { DRAINS_PATH, type DrainPlan, type DrainView } from './drain-views.js';
import { describeGroup, type Group } from './drain.js';
import { Drains } from './drains.js';

const MAX_DRAINS = 200;
const NAMED_SERVICES = 10;

@Controller('eureka')
export class DrainsController {
  constructor(
    private readonly drains: Drains,
    private readonly registry: Registry,
  ) {}

  @Get(DRAINS_PATH)
  @Header('cache-control', 'no-store')
  @Route({ name: 'getDrains', access: 'reader' })
  list(): { drains: DrainView[] } {
    return { drains: this.drains.list() };
  }

  @Put(DRAINS_PATH)
  @Route({
    name: 'beginDrain',
    access: 'operator',
    needsWholeRegistry: true,
    audit: (call) => auditLine('drain', call),
  })
  async begin(@CurrentCall() { query, principal }: Call): Promise<Reply> {
    const group = groupIn(query, ['reason', 'expiresInSeconds', 'force', 'dryRun']);
    const terms = { reason: reasonIn(query), lifetimeMs: lifetimeMsIn(query), by: principal.name };
    const [isForced, plan] = [flagIn(query, 'force'), this.planOf(group, 'takeOut')];
    if (flagIn(query, 'dryRun')) return Reply.json(200, plan);
    if (!isForced && plan.matching === 0 && !this.drains.has(group))
      throw new HttpError(
        404,
        `No instance has ${describeGroup(group)}. Force it to drain those that register later`,
      );
    if (!isForced && plan.emptied.length > 0)
      throw new HttpError(
        409,
        `This would leave ${listOf(plan.emptied)} with no instance that is UP. Force it if you mean that`,
      );
    this.assertRoomFor(group);
    return applied(plan, await this.drains.begin(group, terms));
  }

  @Delete(DRAINS_PATH)
  @Route({
    name: 'endDrain',
    access: 'operator',
    needsWholeRegistry: true,
    audit: (call) => auditLine('end the drain of', call),
  })
  async end(@CurrentCall() { query }: Call): Promise<Reply> {
    const group = groupIn(query, ['dryRun']);
    const [isDryRun, plan] = [flagIn(query, 'dryRun'), this.planOf(group, 'putBack')];
    if (!this.drains.has(group) && plan.changing === 0)
      throw new HttpError(404, `There is no drain of ${describeGroup(group)}`);
    return isDryRun ? Reply.json(200, plan) : applied(plan, await this.drains.end(group));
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

  private planOf(group: Group, action: 'takeOut' | 'putBack'): DrainPlan {
    const { matching, changing } =
      action === 'takeOut' ? this.drains.scopeToBegin(group) : this.drains.scopeToEnd(group);
    return planFor(this.registry.instances, matching, changing, action);
  }

  private assertRoomFor(group: Group): void {
    if (this.drains.count >= MAX_DRAINS && !this.drains.has(group))
      throw new HttpError(507, `There are ${MAX_DRAINS} drains already. End one first`);
  }
}

/** 200 promises that the change survives a crash. 202 says that it is in force, but could not be saved. */
function applied(plan: DrainPlan, isSaved: boolean): Reply {
  return Reply.json(isSaved ? 200 : 202, { ...plan, isApplied: true });
}

function listOf(services: readonly string[]): string {
  const more = services.length > NAMED_SERVICES ? ` and ${services.length - NAMED_SERVICES} more` : '';
  const named = services.slice(0, NAMED_SERVICES).map((name) => quote(name));
  return named.join(', ') + more;
}

function auditLine(verb: string, { query: { params } }: Call): string | undefined {
  if (params.get('dryRun') === 'true') return undefined;
  return `${verb} ${quote([...params].map((pair) => pair.join('=')).join(', '))}`;
}
