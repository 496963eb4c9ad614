import { Controller, Get } from '@nestjs/common';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { PreservationReports } from '../monitoring/preservation-reports.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import type { EventRow, EventTotals, FoldedEvents, RenewalsView } from './activity-views.js';
import { foldBursts } from './bursts.js';
import { EventJournal } from './event-journal.js';
import { pageOf, pageParam } from './paging.js';
import { RenewalHistory } from './renewal-history.js';
import { searchWords } from './search.js';
import { View, VIEWS_PATH } from './view-route.js';
import type { Paged } from './views.js';

/** Serves the data behind the views of renewals and events. */
@Controller(VIEWS_PATH)
export class ActivityController {
  constructor(
    private readonly selfPreservation: SelfPreservation,
    private readonly journal: EventJournal,
    private readonly history: RenewalHistory,
    private readonly reports: PreservationReports,
  ) {}

  @Get('renewals')
  @View('uiRenewals')
  renewals(@CurrentCall() { query }: Call): RenewalsView {
    const minutes = query.get('minutes') ?? '60';
    if (!/^[1-9]\d{0,3}$/.test(minutes))
      throw new HttpError(400, 'minutes must be a whole number from 1 to 9999');
    return {
      policy: this.selfPreservation.policy,
      unprotectedSilent: this.selfPreservation.census.unprotectedSilent,
      ...this.reports.elsewhere,
      samples: this.history.since(Number(minutes) * 60_000),
    };
  }

  @Get('events')
  @View('uiEvents')
  events(@CurrentCall() { query }: Call): Paged<EventRow | FoldedEvents> & EventTotals {
    const words = searchWords(query);
    const type = query.get('type') || undefined;
    const events = this.journal.find(words, type);
    const rows = type === undefined && words.length === 0 ? foldBursts(events) : events;
    return {
      ...pageOf(rows, pageParam(query)),
      counts: this.journal.counts,
      forgotten: this.journal.forgotten(type),
    };
  }
}
