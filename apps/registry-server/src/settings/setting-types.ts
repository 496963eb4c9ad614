import { isIP } from 'node:net';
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

export const CHECK_METHODS = ['tcp', 'http', 'none'] as const;
export type CheckMethod = (typeof CHECK_METHODS)[number];

/** The metadata key under which an instance names its own. */
export const CHECK_KEY = 'rookery.check';

export const ipAddress: SettingType = satisfying(
  'an IP address',
  (value) => isText(value) && isIP(value) > 0,
);

export const networks: SettingType = {
  ...listOf('a list of addresses or ranges, such as 10.0.0.0/8', (item) => {
    const [, base = '', length = '0'] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(String(item)) ?? [];
    return Number(length) <= ({ 4: 32, 6: 128 }[isIP(base)] ?? -1);
  }),
  isList: true,
};

/** Short enough to leave room for a service's labels. */
export const domainName: SettingType = satisfying(
  'a domain such as rookery or dc1.example.com',
  (value) => isText(value) && value.length <= 150 && /^([\w-]{1,63}\.)*[\w-]{1,63}\.?$/.test(value),
);
