import { Injectable } from '@nestjs/common';
import { downReasonOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { Log } from '../logging/log.js';
import type { Change } from '../registry/change.js';
import { SelfPreservation, type SelfPreservationEvent } from '../registry/self-preservation.js';
import { keysEditedBy, type NamedKeys } from './metadata-edits.js';
import { News } from './news.js';
import { type PreservationElsewhere, PreservationReports } from './preservation-reports.js';

const ENDINGS: Readonly<Record<Exclude<SelfPreservationEvent, 'began'>, string>> = {
  beatsReturned: 'heartbeats have returned',
  timedOut: 'others kept renewing, so the silent instances are taken for dead',
  endedByOperator: 'an operator ended it',
};

/** Logs one line for each event that an operator may want to find later. Heartbeats are not logged. */
@Injectable()
export class ActivityLog {
  constructor(news: News, selfPreservation: SelfPreservation, reports: PreservationReports, log: Log) {
    news.changes.subscribe((change) => {
      const { app, instanceId } = change.entry.record;
      const what = describe(change);
      if (what) log.info(`${quote(app)} ${quote(instanceId)} ${what}`);
    });
    // What was restored and what was copied have their lines where that is done.
    news.catchUps.subscribe(({ dropped }) => {
      if (dropped > 0) log.info(`Dropped ${dropped} instances that the cluster no longer has`);
    });
    news.undoneEdits.subscribe(({ app, id, isCertain, ...keys }) => {
      const effect = isCertain
        ? `undid the edit of ${listed(keys)} in its metadata`
        : `may have undone an edit of its metadata, as it changed ${listed(keys)}`;
      log.warn(`${quote(app)} ${quote(id)} registered again, which ${effect}`);
    });
    selfPreservation.events.subscribe((event) => {
      const { census, protectedSilent } = selfPreservation;
      if (event === 'began')
        log.warn(`Self-preservation began: ${protectedSilent} instances are silent, and are kept`);
      else if (event === 'beatsReturned') log.warn(`Self-preservation ended: ${ENDINGS[event]}`);
      else
        log.warn(
          `Self-preservation ended: ${ENDINGS[event]}. ${whatRemains(census.silentInstances, reports.elsewhere)}`,
        );
    });
  }
}

function whatRemains(silent: number, { otherNodes, unknownNodes }: PreservationElsewhere): string {
  const active = otherNodes.filter((node) => node.active).map(({ name }) => quote(name));
  const sentences = [`${silent} silent instances stay listed here until they are evicted`];
  if (active.length > 0) sentences.push(`It is still active on ${active.join(', ')}`);
  if (unknownNodes > 0) sentences.push(`It may still be active on ${unknownNodes} nodes that do not say`);
  return sentences.join('. ');
}

function listed({ keys, moreKeys }: NamedKeys): string {
  return keys.map(quote).join(', ') + (moreKeys > 0 ? ` and ${moreKeys} more` : '');
}

function describe(change: Change): string | undefined {
  const {
    type,
    entry: { record },
    previous,
  } = change;
  switch (type) {
    case 'registered':
      if (!previous) return `registered as ${record.status}`;
      return previous.record.status === record.status ? undefined : `is now ${record.status}`;
    case 'overridden':
      return `was overridden to ${record.overriddenStatus}`;
    case 'overrideRemoved':
      return `lost its override, and is ${record.status}`;
    case 'metadataUpdated': {
      const edited = keysEditedBy(change);
      return edited.keys.length > 0 ? `had its metadata edited: ${listed(edited)}` : undefined;
    }
    case 'cancelled':
      return 'cancelled';
    case 'evicted':
      return 'was evicted';
    case 'suspected':
      return downReasonOf(record) === 'check-failed'
        ? 'fails its check, and is listed as DOWN'
        : 'has lost its connection, and is listed as DOWN';
    case 'cleared':
      return 'is listed as UP again';
  }
}
