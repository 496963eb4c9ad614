import { ServiceUrl } from '@rookery/protocol';
import { listOf, nameServerList, satisfying } from '@rookery/support';
import type { SettingType } from './declarations.js';
import { readRedisAddress } from './redis-address.js';

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

export const urlPath: SettingType = satisfying(
  'a path that begins with /',
  (value) => isText(value) && /^\/[\w./~-]*$/.test(value),
);

/** Spring joins these with slashes of its own. */
export const pathPart: SettingType = satisfying(
  'a path of letters, digits and . _ ~ - /',
  (value) => isText(value) && /^[\w./~-]+$/.test(value),
);

export const additionalPath: SettingType = satisfying(
  'server: or management: and one segment, such as server:/healthz',
  (value) => isText(value) && /^(server|management):\/?[\w.~-]+$/i.test(value),
);

/** Taken exactly as written, since a space may be part of it. */
export const secret: SettingType = {
  ...satisfying('text that is not empty', isText, (text) => text),
  isSecret: true,
  isProtective: true,
};

export const names: SettingType = { ...listOf('a list of names', isText), isList: true };

export function listOfChoices(choices: readonly string[]): SettingType {
  return {
    ...listOf(`a list of ${choices.join(', ')}`, (item) => choices.some((choice) => choice === item)),
    isList: true,
  };
}

export const serviceUrl: SettingType = {
  ...satisfying('a URL such as http://host:8761/eureka', (url) => ServiceUrl.isValid(url)),
  isSecret: true,
  isUrl: true,
};

export const serviceUrls: SettingType = {
  ...listOf('a list of URLs such as http://host:8761/eureka', (url) => ServiceUrl.isValid(url)),
  isList: true,
  isSecret: true,
  isUrl: true,
};

export const nameServers: SettingType = { ...nameServerList, isList: true };

export function protective(type: SettingType): SettingType {
  return { ...type, isProtective: true };
}

export const redisUrl: SettingType = {
  ...satisfying('a URL such as redis://host:6379', (url) => readRedisAddress(url) !== undefined),
  isSecret: true,
  isUrl: true,
};

export const keyPrefix: SettingType = satisfying(
  'letters, digits and . _ : -',
  (value) => isText(value) && /^[\w.:-]+$/.test(value),
);
