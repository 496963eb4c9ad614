// How an instance's status is written to Consul's checks, and read from them.
import { type InstanceStatus, isInstanceStatus, isRunning } from '@rookery/protocol';
import { isPlainObject } from '@rookery/support';

/** Spring's renewal interval, which is assumed for a check whose notes state none. */
const USUAL_RENEWAL_SECONDS = 20;

const OUR_NOTES = /^Renewed every (\d+) s\. (.*)$/;

export interface Check {
  readonly node: string;
  readonly id: string;
  /** The service's id is empty for a check of the node. */
  readonly serviceId: string;
  readonly serviceName: string;
  readonly serviceTags: readonly unknown[];
  readonly isCritical: boolean;
  readonly notes: string;
  readonly output: string;
}

export function readChecks(json: unknown): Check[] {
  if (!Array.isArray(json ?? [])) throw new TypeError('Not a list of checks');
  return ((json ?? []) as unknown[]).filter(isPlainObject).map((check) => ({
    node: textOf(check.Node),
    id: textOf(check.CheckID),
    serviceId: textOf(check.ServiceID),
    serviceName: textOf(check.ServiceName),
    serviceTags: Array.isArray(check.ServiceTags) ? check.ServiceTags : [],
    isCritical: check.Status === 'critical',
    notes: textOf(check.Notes),
    output: textOf(check.Output),
  }));
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

/** A check's output, or the reason for maintenance. The text tells the app's own maintenance from an operator's. */
export function reportOf(status: InstanceStatus): string {
  return `The app reports ${status}`;
}

export function reportedIn(text: string): InstanceStatus | undefined {
  const [, status] = /^The app reports (\w+)$/.exec(text) ?? [];
  return isInstanceStatus(status) ? status : undefined;
}

/**
 * A check's notes. Callers learn from them how long the instance takes to register again, and why the check is
 * critical. Its output would not do, as an agent passes a change of that on only after minutes.
 */
export function notesOn(renewalSeconds: number, status: InstanceStatus): string {
  return `Renewed every ${renewalSeconds} s. ${reportOf(status)}`;
}

export function renewalSecondsIn(checks: readonly Check[]): number {
  const stated = checks.flatMap(({ notes }) => OUR_NOTES.exec(notes)?.[1] ?? []);
  return Number(stated[0] ?? USUAL_RENEWAL_SECONDS);
}

export function isMaintenance({ id }: Check): boolean {
  return id.startsWith('_service_maintenance:') || id === '_node_maintenance';
}

/** A warning counts as `UP`, as in Consul's DNS. `UNKNOWN` is an instance that Consul has lost touch with. */
export function statusIn(checks: readonly Check[], isRecovering: boolean): InstanceStatus {
  const failing = checks.filter(({ isCritical }) => isCritical);
  const maintenance = failing.filter(isMaintenance).map(({ notes }) => reportedIn(notes) ?? 'OUT_OF_SERVICE');
  if (maintenance.includes('OUT_OF_SERVICE')) return 'OUT_OF_SERVICE';
  if (failing.length === 0) return 'UP';
  const causes = failing.map((check) => causeOf(check, isRecovering));
  return maintenance[0] ?? causes.find((cause) => cause !== 'UNKNOWN') ?? 'UNKNOWN';
}

/**
 * An agent that restarts shows an overdue check as critical, with no output. Spring's apps fail their checks in the
 * same way, so their checks count as overdue only just after an outage.
 */
function causeOf({ id, output, notes }: Check, isRecovering: boolean): InstanceStatus {
  const reported = reportedIn(OUR_NOTES.exec(notes)?.[2] ?? '');
  if (reported && !isRunning(reported)) return reported;
  const isOverdue =
    output.startsWith('TTL expired') || (output === '' && (isRecovering || reported !== undefined));
  return isOverdue || id === 'serfHealth' ? 'UNKNOWN' : 'DOWN';
}
