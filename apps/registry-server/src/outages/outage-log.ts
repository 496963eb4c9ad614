import { Injectable } from '@nestjs/common';
import { quote } from '@rookery/support';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import type { OutageEvent } from './outage-views.js';
import { describeLoss, describeTrouble } from './outage-wording.js';
import { Outages } from './outages.js';

/** Logs a warning when an outage begins, and a line when it ends. */
@Injectable()
export class OutageLog {
  constructor(outages: Outages, availability: Availability, log: Log) {
    outages.events.subscribe((event) => {
      // A stopping node cancels its own registration, which is no outage.
      if (availability.phase === 'stopping') return;
      const level = event.type === 'spared' || event.type === 'serviceLost' ? 'warn' : 'info';
      log[level](`${quote(event.app)} ${describe(event)}`);
    });
  }
}

function describe(event: OutageEvent): string {
  switch (event.type) {
    case 'spared':
      return `${quote(event.instanceId)} ${describeTrouble(event)}`;
    case 'troubleEnded':
      return `${quote(event.instanceId)} is no longer in doubt`;
    case 'serviceLost':
      return describeLoss(event);
    case 'serviceReturned':
      return 'has an instance again';
    case 'serviceDismissed':
      return `was dismissed${event.actor === undefined ? '' : ` by ${quote(event.actor)}`}`;
  }
}
