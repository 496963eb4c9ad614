// A provider's mistake must not pass for an empty service.
import { isInstanceStatus } from '@rookery/protocol';
import { isPlainObject } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

export function checkInstances(instances: readonly ServiceInstance[]): readonly ServiceInstance[] {
  if (!isListOf(instances, isInstance))
    throw new TypeError(
      'A provider must list what serviceInstance() gives, each with an instanceId, a host and a port',
    );
  return instances;
}

export function checkNames(names: readonly string[]): readonly string[] {
  if (!isListOf(names, isText)) throw new TypeError("A provider must list the services' names as strings");
  return names.map((name) => name.toLowerCase());
}

function isListOf(list: unknown, accepts: (item: unknown) => boolean): boolean {
  return Array.isArray(list) && list.every(accepts);
}

function isText(value: unknown): boolean {
  return typeof value === 'string';
}

function isInstance(value: unknown): boolean {
  if (!isPlainObject(value)) return false;
  const { serviceId, instanceId, host, uri, port, status } = value;
  return (
    [serviceId, instanceId, host, uri].every(isText) && Number.isInteger(port) && isInstanceStatus(status)
  );
}
