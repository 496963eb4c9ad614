import { quote } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';

export interface ChoiceOptions {
  /** What the `consistent-hash` strategy goes by: the same key gets the same instance. */
  readonly key?: string;
  /** Only an instance that has all of this metadata will do. */
  readonly metadata?: Readonly<Record<string, string>>;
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
  /** The call did not succeed, and the instance may not be to blame, as when its caller gave up. */
  abandoned(): void;
  /** For a message that gets no answer: it was sent, which says nothing of the instance. */
  sent?(): void;
}

/** Chooses among a service's instances, for calls over any transport. */
export abstract class LoadBalancer {
  /** Rejects with a `NoInstanceError` if there is nothing to choose from. */
  abstract choose(serviceId: string, options?: ChoiceOptions): Promise<Choice>;
}

/** The service is unknown, has no instance that is `UP`, or has none with the metadata that was asked for. */
export class NoInstanceError extends Error {
  override readonly name: string = 'NoInstanceError';

  constructor(
    readonly serviceId: string,
    metadata: Readonly<Record<string, string>> = {},
  ) {
    const condition =
      Object.keys(metadata).length > 0 ? ` with the metadata ${JSON.stringify(metadata)}` : '';
    super(`The service ${quote(serviceId)} has no instance that is UP${condition}`);
  }
}
