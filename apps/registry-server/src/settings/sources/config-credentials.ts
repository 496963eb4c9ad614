import { unescape } from 'node:querystring';
import { basicAuthorization } from '@rookery/protocol';

const DEFAULT_USERNAME = 'user';

interface Credentials {
  readonly username: string | undefined;
  readonly password: string | undefined;
}

/**
 * The `Authorization` headers to try on a Config Server, in turn. The first is the one that Spring sends. Spring
 * changes spaces, `+` and `%` in a password, so where that matters, the credentials as they were written come second.
 */
export function authorizationsFor(uri: string, stated: Credentials): (string | undefined)[] {
  const inUrl = credentialsIn(uri);
  // Spring cannot tell its default name from the same name when it is set, so the name in the URL outranks both.
  const username = stated.username === DEFAULT_USERNAME ? undefined : stated.username;
  const password = stated.password?.trim() || undefined;
  if (!inUrl && !password) return [undefined];

  const decode = (text: string): string => (inUrl ? unescape(text.replaceAll('+', ' ')) : text);
  const { username: urlUsername = DEFAULT_USERNAME, password: urlPassword = '' } = inUrl ?? {};
  const bySpring = basicAuthorization(decode(username ?? urlUsername), decode(password ?? urlPassword));
  const asWritten = basicAuthorization(
    username ?? unescape(urlUsername),
    (password && stated.password) ?? unescape(urlPassword),
  );
  return [...new Set([bySpring, asWritten])];
}

/** The credentials as written, not decoded. As in a service URL, they reach to the last `@`. */
function credentialsIn(uri: string): Credentials | undefined {
  const [, username, password] = /\/\/([^:]*)(?::(.*))?@[^@]*$/s.exec(uri) ?? [];
  return username || password ? { username, password } : undefined;
}
