import { unescape } from 'node:querystring';

export interface RedisAddress {
  /** The server, or its sentinels. */
  readonly hosts: readonly { readonly host: string; readonly port: number | undefined }[];
  readonly secure: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly database: number;
}

/** Reads `redis[s]://[[user:]password@]host[:port][,host[:port]…][/database]`. Gives `undefined` for other text. */
export function readRedisAddress(text: unknown): RedisAddress | undefined {
  const [, scheme, userInfo, list, database] =
    /^(rediss?):\/\/(?:(.*)@)?([^/@]+)(?:\/(\d*))?$/s.exec(String(text)) ?? [];
  if (!list?.split(',').every((host) => URL.canParse(`redis://${host}`) && host !== '')) return undefined;

  const hosts = list.split(',').map((host) => new URL(`redis://${host}`));
  const colon = userInfo?.indexOf(':') ?? -1;
  return {
    hosts: hosts.map(({ hostname, port }) => ({
      host: hostname.replace(/^\[|\]$/g, ''),
      port: port ? Number(port) : undefined,
    })),
    secure: scheme === 'rediss',
    username: userInfo && colon > 0 ? unescape(userInfo.slice(0, colon)) : undefined,
    password: userInfo ? unescape(userInfo.slice(colon + 1)) : undefined,
    database: Number(database ?? 0),
  };
}
