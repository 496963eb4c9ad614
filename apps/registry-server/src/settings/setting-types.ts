// The types of value that several features share. A type that one feature needs is declared beside its settings.
import { ServiceUrl } from '@rookery/protocol';
import { listOf, satisfying, text } from '@rookery/support';
import type { SettingType } from './declarations.js';

export function matching(expects: string, pattern: RegExp): SettingType {
  return satisfying(expects, (value) => typeof value === 'string' && pattern.test(value));
}

export function list(expects: string, acceptsItem: (item: unknown) => boolean): SettingType {
  return { ...listOf(expects, acceptsItem), isList: true };
}

export function listOfChoices(choices: readonly string[]): SettingType {
  return list(`a list of ${choices.join(', ')}`, (item) => choices.some((choice) => choice === item));
}

export function protective(type: SettingType): SettingType {
  return { ...type, isProtective: true };
}

/** Marks a URL, or a list of them, which may have credentials in it. */
export function urlType(type: SettingType): SettingType {
  return { ...type, isSecret: true, isUrl: true };
}

export const names: SettingType = list('a list of names', text.accepts);
export const urlPath: SettingType = matching('a path that begins with /', /^\/[\w./~-]*$/);

/** A secret is not trimmed, because a space may be part of it. */
export const secret: SettingType = {
  ...satisfying('text that is not empty', text.accepts, (written) => written),
  isSecret: true,
  isProtective: true,
};

export const serviceUrl: SettingType = urlType(
  satisfying('a URL such as http://host:8761/eureka', (url) => ServiceUrl.isValid(url)),
);
