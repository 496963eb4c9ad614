import { lanesNameOf, listsLanes, withoutLanes } from '@rookery/protocol';

export interface ServiceName {
  readonly name: string;
  readonly namespace: string;
}

export function isDnsLabel(value: unknown): value is string {
  return typeof value === 'string' && /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(value);
}

/**
 * Reads a name as the cluster's DNS does: `billing`, `billing.shop`, or `billing.shop.svc` with any domain after it.
 * Gives `undefined` for one that no Service can have.
 */
export function readServiceName(service: string, ownNamespace: string): ServiceName | undefined {
  const [own = '', namespace = ownNamespace, kind = 'svc'] = withoutLanes(service).split('.');
  const name = listsLanes(service) ? lanesNameOf(own) : own;
  return isDnsLabel(name) && isDnsLabel(namespace) && kind === 'svc' ? { name, namespace } : undefined;
}
