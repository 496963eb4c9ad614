import { Injectable } from '@nestjs/common';
import { type Fields, MalformedBodyError } from '@rookery/protocol';
import { Bulletins } from '../cluster/bulletins.js';
import { Cluster } from '../cluster/cluster.js';
import { REPORT_INTERVAL_MS, Roster } from '../cluster/roster.js';
import { ThisNode } from '../node/this-node.js';
import { Registry } from '../registry/registry.js';
import { readStamp } from '../registry/replica-codec.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import type { Stamp } from '../registry/stamps.js';

/** This is room for the longest host name and a port. */
const MAX_NAME_LENGTH = 260;

export interface NodePreservation {
  /** The node's own name for itself. */
  readonly name: string;
  readonly active: boolean;
  readonly silentInstances: number;
}

export interface PreservationElsewhere {
  readonly otherNodes: readonly NodePreservation[];
  /** The number of other nodes that do not report, as they are out of reach, or run Eureka or an earlier release. */
  readonly unknownNodes: number;
}

interface Report {
  readonly at: Stamp;
  readonly node: NodePreservation;
}

/** Each node begins and ends self-preservation by itself. It tells the others only so that they can show it. */
@Injectable()
export class PreservationReports {
  private readonly roster: Roster<Report>;

  constructor(
    { hlc }: Registry,
    preservation: SelfPreservation,
    bulletins: Bulletins,
    node: ThisNode,
    private readonly cluster: Cluster,
  ) {
    this.roster = new Roster(hlc);
    bulletins.add({
      name: 'preservation',
      version: 1,
      changes: preservation.events,
      repeatMs: REPORT_INTERVAL_MS,
      write: () => ({
        at: hlc.next(),
        name: node.name,
        active: preservation.isActive,
        silentInstances: preservation.census.silentInstances,
      }),
      read: (bulletin) => {
        this.roster.prune();
        this.roster.accept(readReport(bulletin));
      },
    });
  }

  get elsewhere(): PreservationElsewhere {
    this.roster.prune();
    const otherNodes = this.roster.reports
      .map(({ node }) => node)
      .sort((left, right) => left.name.localeCompare(right.name));
    const members = this.cluster.status.members.filter(({ isSelf }) => !isSelf);
    return { otherNodes, unknownNodes: Math.max(0, members.length - otherNodes.length) };
  }
}

function readReport(fields: Fields): Report {
  const [name, active, silentInstances] = [
    fields.text('name'),
    fields.flag('active'),
    fields.int('silentInstances'),
  ];
  if (!name || active === undefined || silentInstances === undefined || silentInstances < 0)
    throw new MalformedBodyError('a report on self-preservation must have a name, a state and a count');
  return {
    at: readStamp(fields, 'at'),
    node: { name: name.slice(0, MAX_NAME_LENGTH), active, silentInstances },
  };
}
