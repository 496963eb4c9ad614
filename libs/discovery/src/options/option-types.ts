import { isIP } from 'node:net';
import { ServiceUrl } from '@rookery/protocol';
import { satisfying, splitList, type ValueType } from '@rookery/support';

export function isPlainObject(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isServiceUrlList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && value.every((url) => ServiceUrl.isValid(url));
}

export const object: ValueType = satisfying('an object', isPlainObject);

export const textMap: ValueType = satisfying(
  'an object whose values are strings',
  (value) => isPlainObject(value) && Object.values(value).every((item) => typeof item === 'string'),
);

export const ipAddress: ValueType = satisfying(
  'an IP address',
  (value) => typeof value === 'string' && isIP(value) > 0,
);

export const serviceUrlList: ValueType = satisfying(
  'a list of URLs such as http://host:8761/eureka',
  isServiceUrlList,
  splitList,
);

export const secondsToMs = (seconds: number): number => seconds * 1000;
