import type { Provider, Type } from '@nestjs/common';
import { EventJournal } from './event-journal.js';
import { Listings } from './listings.js';
import { PageController } from './page.controller.js';
import { RenewalHistory } from './renewal-history.js';
import { ViewsController } from './views.controller.js';

export const DASHBOARD_CONTROLLERS: Type[] = [PageController, ViewsController];

export const DASHBOARD_PROVIDERS: Provider[] = [Listings, EventJournal, RenewalHistory];
