import { callAddressOf, type InstanceRecord } from '@rookery/protocol';
import { CHECK_KEY, CHECK_METHODS, type CheckMethod } from './checks.settings.js';

/** A port that the metadata names under one of these keys does not speak HTTP, whatever URL the instance advertises. */
const RPC_PORT_KEYS = ['tcp_port', 'gRPC_port'];

export interface CheckTarget {
  /** A name or an address, as the instance gave it. */
  readonly host: string;
  readonly port: number;
  /** If this is absent, the check passes as soon as it connects. */
  readonly http?: { readonly isSecure: boolean; readonly authority: string; readonly path: string };
}

/** Returns `undefined` if the instance is not to be checked. */
export function targetOf(record: InstanceRecord, usual: CheckMethod): CheckTarget | undefined {
  const { metadata } = record;
  const asked = metadata[CHECK_KEY]?.trim().toLowerCase();
  const method = CHECK_METHODS.find((one) => one === asked) ?? usual;
  if (method === 'none') return undefined;
  const { host, port, secure } = callAddressOf(record);
  const url = (secure && record.secureHealthCheckUrl) || record.healthCheckUrl;
  const page = method === 'http' && url ? pageAt(url) : undefined;
  if (page && !RPC_PORT_KEYS.some((key) => metadata[key] === String(page.port))) return page;
  return port >= 1 && port <= 65_535 ? { host, port } : undefined;
}

/** Credentials in the URL are left out. Parsing escapes any character that could break the request line. */
function pageAt(url: string): CheckTarget | undefined {
  if (!/^https?:/i.test(url) || !URL.canParse(url)) return undefined;
  const { protocol, host: authority, hostname, port, pathname, search } = new URL(url);
  const isSecure = protocol === 'https:';
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (isSecure ? 443 : 80)),
    http: { isSecure, authority, path: pathname + search },
  };
}
