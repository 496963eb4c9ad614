import { type Fields, type Metadata, RegistryError } from '@rookery/protocol';
import { type Clock, messageOf } from '@rookery/support';
import { finalize, Observable, ReplaySubject, share } from 'rxjs';
import { logger } from '../../client-log.js';
import { SupervisedTask } from '../../supervision/supervised-task.js';
import type { ApiServer } from './api-server.js';
import { Reflector } from './reflector.js';

/** Someone may add the rule to the Role. */
const ASK_AGAIN_MS = 60_000;

export interface KnownPods {
  /** By each pod's UID. */
  readonly labels: ReadonlyMap<string, Metadata>;
  /** The Role does not allow reading pods, so no more will become known. */
  readonly isForbidden: boolean;
  /** Why the labels may be out of date, while the server fails. */
  readonly failure?: { readonly cause: unknown };
}

/** Follows the labels of pods, which a slice does not carry. All services in a namespace share one watch. */
export class PodLabels {
  private readonly namespaces = new Map<string, Observable<KnownPods>>();
  private hasAdvised = false;

  constructor(
    private readonly clock: Clock,
    private readonly server: ApiServer,
  ) {}

  /** The first value comes within a bounded time. */
  in(namespace: string): Observable<KnownPods> {
    const shared =
      this.namespaces.get(namespace) ??
      this.follow(namespace).pipe(
        finalize(() => this.namespaces.delete(namespace)),
        share({ connector: () => new ReplaySubject(1) }),
      );
    this.namespaces.set(namespace, shared);
    return shared;
  }

  private follow(namespace: string): Observable<KnownPods> {
    const { clock, server } = this;
    const pods = { group: '', resource: 'pods', namespace, isMetadataOnly: true };
    const labelsOf = (pod: Fields): Metadata => pod.object('metadata')?.metadata('labels') ?? {};
    return new Observable((observer) => {
      let labels: KnownPods['labels'] = new Map();
      const onChange = (listed: KnownPods['labels']): void => {
        labels = listed;
        observer.next({ labels, isForbidden: false });
      };
      const run = (signal: AbortSignal): Promise<void> =>
        new Reflector(clock, server, pods, labelsOf).run(onChange, signal).catch((cause: unknown) => {
          const isForbidden = cause instanceof RegistryError && cause.status === 403;
          observer.next({ labels, isForbidden, failure: isForbidden ? undefined : { cause } });
          if (!isForbidden) throw cause;
          this.advise(cause);
        });
      const task = new SupervisedTask(clock, { run, intervalMs: () => ASK_AGAIN_MS });
      task.runAfter(0);
      return () => task.stop();
    });
  }

  private advise(refusal: RegistryError): void {
    if (this.hasAdvised) return;
    this.hasAdvised = true;
    logger.log(
      `Pods' labels are not their metadata, so splits and lanes cannot tell them apart. ${messageOf(refusal)}`,
    );
  }
}
