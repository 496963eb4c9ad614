import { type InstanceStatus, isRunning, splitHostName } from '@rookery/protocol';

/** What a record shows of the process that wrote it. Only Eureka's protocol has a timestamp and a status to compare. */
export interface Claim {
  readonly address: string;
  readonly writtenAt?: number;
  readonly status?: InstanceStatus;
}

/**
 * Says whose record a registry lists under this instance's id, for every registrar. `own` is also a sibling's at the
 * same address, `outdated` is older than what this process sent, and the other two come from another address.
 */
export function ownerOf(listed: Claim, sent: Claim): 'own' | 'outdated' | 'successor' | 'stoppedSuccessor' {
  if ((listed.writtenAt ?? 0) < (sent.writtenAt ?? 0)) return 'outdated';
  if (listed.address === sent.address) return 'own';
  return isRunning(listed.status ?? 'UP') ? 'successor' : 'stoppedSuccessor';
}

/** The claim of a record in a registry that keeps only a host and a port. */
export function claimAt({ host, port }: { readonly host: string; readonly port: unknown }): Claim {
  return { address: `${splitHostName(host).host} ${String(port)}` };
}
