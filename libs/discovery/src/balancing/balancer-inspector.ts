import type { Candidate } from './strategies.js';

export const STANDINGS = [
  'in-rotation',
  // The instance has failed too often in a row, or far more than its peers. It gets trial calls, and others only if no instance is better.
  'set-aside',
  // An instance in the caller's own zone can take the call.
  'other-zone',
  // The instance lacks the metadata that the options require, its weight or its group's share is 0, or it is in a lane.
  'excluded',
] as const;

/** Why a call with no conditions of its own may go to an instance, or not. */
export type Standing = (typeof STANDINGS)[number];

/** What the balancer holds about one instance, at the moment when it was asked. */
export interface InspectedInstance extends Candidate {
  /** The service's name, in lower case. */
  readonly service: string;
  readonly standing: Standing;
  /** The share of its recent calls that succeeded, from 0 to 1. It returns to 1 while the instance gets no calls. */
  readonly successRate: number;
  /** The part of a full share that it takes, from 0.05 to 1. It is below 1 while the instance warms up or is overloaded. */
  readonly intake: number;
}

/** Shows what the built-in balancer goes by. */
export abstract class BalancerInspector {
  /** Gives the instances of a service that are `UP`. With no name, it gives those of every service that was called. */
  abstract inspect(serviceId?: string): Promise<InspectedInstance[]>;
}
