import { hostname } from 'node:os';
import { ownAddress, relaxed } from '@rookery/support';
import { Settings } from './settings.js';

/** These are declared with no value, since the node works theirs out. */
const WORKED_OUT: Partial<Record<keyof Settings, () => string>> = {
  'eureka.instance.hostname': hostname,
  'eureka.instance.ip-address': ownAddress,
  'spring.security.user.name': () => 'user',
};

/** What a setting comes to when nobody sets it, for a placeholder such as `${server.port}`. */
export function defaultText(name: string): string | undefined {
  const isNamed = ([key]: readonly [string, unknown]): boolean => relaxed(key) === relaxed(name);
  const value: unknown =
    Object.entries(WORKED_OUT).find(isNamed)?.[1]() ?? Object.entries(new Settings()).find(isNamed)?.[1];
  return typeof value === 'number' || typeof value === 'string' ? String(value) : undefined;
}
