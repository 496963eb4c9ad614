import { Controller, Get } from '@nestjs/common';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import type { EventRow, RenewalsView } from './activity-views.js';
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
  ) {}

  @Get('renewals')
  @View('uiRenewals')
  renewals(@CurrentCall() { query }: Call): RenewalsView {
    const minutes = query.get('minutes') ?? '60';
    if (!/^[1-9]\d{0,3}$/.test(minutes))
      throw new HttpError(400, 'minutes must be a whole number from 1 to 9999');
    return {
      policy: this.selfPreservation.policy,
      samples: this.history.since(Number(minutes) * 60_000),
    };
  }

  @Get('events')
  @View('uiEvents')
  events(@CurrentCall() { query }: Call): Paged<EventRow> {
    const events = this.journal.find(searchWords(query), query.get('type') ?? undefined);
    return pageOf(events, pageParam(query));
  }
}
