import { ServiceUrl } from '@rookery/protocol';
import { listOf, satisfying } from '@rookery/support';
import type { SettingType } from './declarations.js';

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

export function matching(expects: string, pattern: RegExp): SettingType {
  return satisfying(expects, (value) => isText(value) && pattern.test(value));
}

export const urlPath: SettingType = matching('a path that begins with /', /^\/[\w./~-]*$/);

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

export function protective(type: SettingType): SettingType {
  return { ...type, isProtective: true };
}

export const CHECK_METHODS = ['tcp', 'http', 'none'] as const;
export type CheckMethod = (typeof CHECK_METHODS)[number];

/** The metadata key under which an instance names its own. */
export const CHECK_KEY = 'rookery.check';
