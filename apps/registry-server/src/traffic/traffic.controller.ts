import { Controller, Delete, Get, Header, Put } from '@nestjs/common';
import { PARTIAL_HEADER, TRAFFIC_PATH, type TrafficRule } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { LimitsSettings } from '../access/limits.settings.js';
import { KEEP_SECONDS } from '../calls/ledgers.js';
import { HttpError } from '../common/http-error.js';
import { type Call, type CallWithBody, CurrentCall } from '../http/call.js';
import { bodyJson } from '../http/decode-body.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { hasOpenInstance } from './closed-groups.js';
import { ruleViewOf, TrafficReader } from './traffic-reader.js';
import { areMet, isBlind, preconditionsIn, ruleIn, serviceIn } from './traffic-request.js';
import { TrafficRules } from './traffic-rules.js';
import type { RuleChange, RuleConflict, RuleView } from './traffic-views.js';

const MAX_RULES = 1000;
/** Each node repeats all rules to the others. */
const MAX_TOTAL_LENGTH = 500_000;

@Controller(`eureka/${TRAFFIC_PATH}`)
export class TrafficController {
  constructor(
    private readonly rules: TrafficRules,
    private readonly reader: TrafficReader,
    private readonly limits: LimitsSettings,
  ) {}

  @Get()
  @Header('cache-control', 'no-store')
  @Route({ name: 'getTrafficRules', access: 'reader', needsWholeRegistry: true })
  list(@CurrentCall() { response }: Call): { rules: RuleView[] } {
    if (this.rules.mayHaveLostSome) response.setHeader(PARTIAL_HEADER, 'true');
    return { rules: [...this.rules.all.keys()].sort().flatMap((service) => this.find(service) ?? []) };
  }

  @Get(':name')
  @Header('cache-control', 'no-store')
  @Route({ name: 'getTraffic', access: 'reader', needsWholeRegistry: true })
  async get(@CurrentCall() call: Call): Promise<Reply> {
    const { query, request } = call;
    query.assertOnly(['seconds']);
    const [service, seconds] = [serviceIn(call), query.positiveInteger('seconds', KEEP_SECONDS)];
    const stored = this.rules.all.get(service);
    if (!stored) throw noRuleFor(service);
    const view = await this.reader.read(service, stored, seconds, () => !request.socket.readable);
    return Reply.json(200, view, tagOf(view));
  }

  /** Nothing is awaited between the checks and the write, so no other request comes between them. */
  @Put(':name')
  @Route({
    name: 'setTrafficRule',
    access: 'operator',
    needsWholeRegistry: true,
    audit: ({ params, query }) =>
      `${query.get('force') === 'true' ? 'force' : 'set'} the traffic rule of ${quote(params.name)}`,
  })
  set(@CurrentCall() call: CallWithBody): Reply | Promise<Reply> {
    const { query, request, body, principal } = call;
    query.assertOnly(['force']);
    const [service, isForced] = [serviceIn(call), query.flag('force')];
    const { rule, version } = ruleIn(bodyJson(request, body, this.limits), service);
    const [preconditions, current] = [preconditionsIn(request.headers, version), this.rules.all.get(service)];
    if (!areMet(preconditions, current)) return this.conflict(412, service);
    if (isBlind(preconditions, { rule, by: principal.name }, current)) return this.conflict(428, service);
    if (!isForced && this.leavesNone(service, rule) && !(current && this.leavesNone(service, current.rule)))
      throw new HttpError(
        409,
        `Every instance of ${quote(service)} that is UP would be at 0%, so its calls would fail. Force it if you mean that`,
      );
    this.assertRoomFor(service, rule);
    return this.write(service, rule, call);
  }

  @Delete(':name')
  @Route({
    name: 'endTrafficRule',
    access: 'operator',
    needsWholeRegistry: true,
    audit: ({ params }) => `end the traffic rule of ${quote(params.name)}`,
  })
  end(@CurrentCall() call: Call): Reply | Promise<Reply> {
    call.query.assertOnly([]);
    const service = serviceIn(call);
    const current = this.rules.all.get(service);
    if (!areMet(preconditionsIn(call.request.headers), current)) return this.conflict(412, service);
    if (!current) throw noRuleFor(service);
    return this.write(service, undefined, call);
  }

  /** 200 promises that the change survives a crash. 202 says that it is in force, but could not be saved. */
  private async write(service: string, rule: TrafficRule | undefined, { principal }: Call): Promise<Reply> {
    const before = this.find(service);
    const saving = this.rules.write(service, rule, principal.name);
    const change: RuleChange = { before, after: this.find(service) };
    return Reply.json((await saving) ? 200 : 202, change, tagOf(change.after));
  }

  private conflict(status: 412 | 428, service: string): Reply {
    const current = this.find(service);
    const setter = current?.by ? quote(current.by) : 'someone';
    const message = !current
      ? `The rule of ${quote(service)} has been ended since it was read`
      : status === 412
        ? `The rule of ${quote(service)} has been set by ${setter} since it was read`
        : `The rule of ${quote(service)} was set by ${setter}. To replace it, send its version as If-Match`;
    return Reply.json(status, { message, current } satisfies RuleConflict, tagOf(current));
  }

  private find(service: string): RuleView | null {
    const stored = this.rules.all.get(service);
    return stored ? ruleViewOf(service, stored) : null;
  }

  private leavesNone(service: string, rule: TrafficRule): boolean {
    const shares = this.reader.sharesOf(service, rule);
    return shares.some(({ instances }) => instances > 0) && !hasOpenInstance(shares);
  }

  /** A rule that does not grow always has room, so that a share can be taken back. */
  private assertRoomFor(service: string, rule: TrafficRule): void {
    const { all } = this.rules;
    if (!all.has(service) && all.size >= MAX_RULES)
      throw new HttpError(507, `There are ${MAX_RULES} traffic rules already. End one first`);
    const growth = lengthOf(service, rule) - lengthOf(service, all.get(service)?.rule);
    const total = [...all].reduce((sum, [name, stored]) => sum + lengthOf(name, stored.rule), growth);
    if (growth > 0 && total > MAX_TOTAL_LENGTH)
      throw new HttpError(
        507,
        `All traffic rules together can have ${MAX_TOTAL_LENGTH} characters. End one first`,
      );
  }
}

/** Only text is counted, so that a change of a number changes no length. */
function lengthOf(service: string, rule: TrafficRule | undefined): number {
  if (!rule) return 0;
  return (
    service.length + JSON.stringify((rule.split ?? []).map(({ metadata, lane }) => [metadata, lane])).length
  );
}

function tagOf(rule: RuleView | null): Record<string, string> {
  return rule ? { etag: `"${rule.version}"` } : {};
}

function noRuleFor(service: string): HttpError {
  return new HttpError(404, `${quote(service)} has no traffic rule`);
}
