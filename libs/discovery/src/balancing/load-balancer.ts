import { messageOf, quote } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

export interface ChoiceOptions {
  /** The same key stays in one group of a split, and under `consistent-hash` on one instance. */
  readonly key?: string;
  /** Only an instance that has all of this metadata will do. */
  readonly metadata?: Readonly<Record<string, string>>;
  /** Only the instance with this id will do. It gets the call whatever its share in a split. */
  readonly instanceId?: string;
  /** The call goes to this lane's instances, or else to the split's group that names it. With neither, it is ordinary. */
  readonly lane?: string;
  /** Only an instance that this accepts will do. */
  readonly filter?: (instance: ServiceInstance) => boolean;
  /** Instances to pass over while there are others, such as those that this call has already tried. */
  readonly avoid?: readonly ServiceInstance[];
}

/** An instance chosen for one call. Report how the call ended, or it counts as in flight for ever. Only the first report counts. */
export interface Choice {
  readonly instance: ServiceInstance;
  /** For an answer that goes on, such as a stream: its latency ends here, and the report may follow at its end. */
  answered?(): void;
  succeeded(): void;
  /** The instance could not be reached, or could not serve. */
  failed(): void;
  /**
   * The choice was not used, or its caller gave up. That costs the instance nothing. After `answered`, as for an
   * error that may be the request's fault, it sets no instance aside, but lowers its rate of success.
   */
  abandoned(): void;
  /** For a message that gets no answer: it was sent, which says nothing of the instance. */
  sent?(): void;
}

/** Chooses among a service's instances, for calls over any transport. */
export abstract class LoadBalancer {
  /** Rejects with a `NoInstanceError` if there is nothing to choose from. */
  abstract choose(serviceId: string, options?: ChoiceOptions): Promise<Choice>;
}

/**
 * The service is unknown, has no instance that is `UP`, or has none with the metadata that was asked for. If the
 * registry could not be asked, so that there may well be one, the error says so and has a `cause`.
 */
export class NoInstanceError extends Error {
  override readonly name: string = 'NoInstanceError';

  constructor(
    readonly serviceId: string,
    metadata: Readonly<Record<string, string>> = {},
    options?: { readonly cause: unknown },
    /** What else the call needed of an instance, such as `in the lane "beta"`. */
    where?: string,
  ) {
    const withMetadata =
      Object.keys(metadata).length > 0 ? ` with the metadata ${JSON.stringify(metadata)}` : '';
    const condition = where ? `${withMetadata} ${where}` : withMetadata;
    const service = quote(serviceId);
    super(
      options
        ? `The registry could not be asked for the service ${service}${condition}: ${messageOf(options.cause)}`
        : `The service ${service} has no instance that is UP${condition}`,
      options,
    );
  }
}
