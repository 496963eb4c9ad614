import { Controller, Get, Header, Post } from '@nestjs/common';
import {
  type CallReportReply,
  CALLS_PATH,
  listsLanes,
  MAX_REPORTED_NAME_LENGTH,
  MAX_WITNESSED,
  readCallReport,
} from '@rookery/protocol';
import { copyOf } from '@rookery/support';
import { LimitsSettings } from '../access/limits.settings.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { bodyJson } from '../http/decode-body.js';
import { readBody } from '../http/read-body.js';
import { Route } from '../http/route.js';
import { sendText } from '../http/send.js';
import { Availability } from '../node/availability.js';
import { Presence } from '../presence/presence.js';
import { CallQueries } from './call-queries.js';
import { CallStore } from './call-store.js';
import type { CallsView } from './call-views.js';
import { CallsSettings } from './calls.settings.js';
import { KEEP_SECONDS } from './ledgers.js';

@Controller(`eureka/${CALLS_PATH}`)
export class CallsController {
  constructor(
    private readonly store: CallStore,
    private readonly queries: CallQueries,
    private readonly presence: Presence,
    private readonly availability: Availability,
    private readonly settings: CallsSettings,
    private readonly limits: LimitsSettings,
  ) {}

  @Get()
  @Header('cache-control', 'no-store')
  @Route({ name: 'getCalls', access: 'reader' })
  list(@CurrentCall() { query, request }: Call): Promise<CallsView> {
    this.assertEnabled();
    query.assertOnly(['service', 'caller', 'seconds']);
    const [service, caller] = ['service', 'caller'].map((name) => query.params.get(name)?.toLowerCase());
    const question = {
      services: service === undefined ? undefined : new Set([service]),
      caller,
      seconds: query.positiveInteger('seconds', KEEP_SECONDS),
      withInstances: true,
    };
    return this.queries.ask(question, () => !request.socket.readable);
  }

  @Post(':app')
  @Route({ name: 'reportCalls', access: 'owner', bypassesExpress: true })
  async report({ params, request, response }: Call): Promise<void> {
    const body = await readBody(request, 'rookery.limits.body-bytes', this.limits);
    this.assertEnabled();
    // The node has handed its counts over, so the app must give these to another.
    if (this.availability.phase === 'stopping') throw new HttpError(503, 'This node is stopping');
    if (params.app.length > MAX_REPORTED_NAME_LENGTH)
      throw new HttpError(400, `The app's name must have at most ${MAX_REPORTED_NAME_LENGTH} characters`);
    // Rollouts judge by these counts, so a credential that covers only lanes must have no name to report under.
    if (listsLanes(params.app)) throw new HttpError(403, "A lane's copy reports under its app's own name");
    const report = readCallReport(bodyJson(request, body, this.limits));
    this.store.add(copyOf(params.app.toLowerCase()), report);
    for (const { app, instance, agoMs } of report.unreachable)
      this.presence.noteUnreachable({ app: app.toUpperCase(), id: instance }, agoMs);
    const inDoubt = this.presence.unconfirmedIn(
      new Set(report.unreachable.map(({ app }) => app.toUpperCase())),
    );
    const reply: CallReportReply = {
      intervalSeconds: this.store.intervalSeconds,
      inDoubt: inDoubt.slice(0, MAX_WITNESSED),
    };
    sendText(response, 200, 'application/json', JSON.stringify(reply));
  }

  private assertEnabled(): void {
    if (!this.settings['rookery.calls.enabled']) throw new HttpError(501, 'rookery.calls.enabled is false');
  }
}
