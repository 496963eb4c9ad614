import type { InstanceHold } from '../http/eureka-api.js';

export const WATCH_PATH = 'ext/v1/watch';

/** With these statuses the node is healthy but gives no stream: Eureka's 404, and the answers of proxies and limits. */
export const STREAM_REFUSALS: readonly number[] = [400, 403, 404, 405, 406, 414, 429, 431, 501];

/** A stream that is silent for this many keep-alive intervals is dead. */
export const MISSED_KEEP_ALIVES = 2.5;

/** The names of services are in lower case. */
export interface WatchRequest {
  readonly services: readonly string[];
  /** Those of `services` that need a snapshot even if the stream resumes: the watcher has just added them. */
  readonly snapshots: readonly string[];
  /** Also follow which apps have an instance that is `UP`. */
  readonly catalog: boolean;
  readonly lastEventId?: string;
  /** The instance that counts as alive for as long as this stream is open. */
  readonly hold?: InstanceHold | undefined;
  /**
   * Whether the holder has seen a stream arrive, so that the loss of this one would mean a crash. A `tentative`
   * holder has a parameter of its own, since a node of release 67d476d counts every `holder`.
   */
  readonly reception?: 'confirmed' | 'tentative' | undefined;
}

export function watchQuery({ services, snapshots, catalog, hold, reception }: WatchRequest): string {
  const query = new URLSearchParams();
  for (const name of services) query.append(snapshots.includes(name) ? 'snapshot' : 'service', name);
  if (catalog) query.set('catalog', 'true');
  if (hold) {
    query.set('app', hold.app);
    query.set('instance', hold.instanceId);
    query.set(reception === 'tentative' ? 'tentativeHolder' : 'holder', hold.holder);
    if (reception === 'confirmed') query.set('confirmed', 'true');
  }
  return query.toString();
}

export function readWatchRequest(query: URLSearchParams, lastEventId: string | undefined): WatchRequest {
  const names = (key: string): string[] => query.getAll(key).map((name) => name.toLowerCase());
  const tentativeHolder = query.get('tentativeHolder');
  const holder = tentativeHolder ?? query.get('holder');
  const instance = { app: query.get('app') ?? '', instanceId: query.get('instance') ?? '' };
  const confirmed = query.get('confirmed') === 'true' ? 'confirmed' : undefined;
  return {
    services: [...new Set([...names('service'), ...names('snapshot')])],
    snapshots: names('snapshot'),
    catalog: query.get('catalog') === 'true',
    lastEventId,
    hold: holder === null ? undefined : { ...instance, holder },
    reception: tentativeHolder === null ? confirmed : 'tentative',
  };
}
