import type { Principal } from './principal.js';

/** Why a request's credentials name nobody. The reason has no text that the caller chose. */
export class Unidentified {
  private constructor(
    readonly kind: 'wrongSecret' | 'badToken' | 'cannotTell',
    readonly reason: string,
  ) {}

  /** The reason is for the log alone, since it would tell the caller which users exist. */
  static bySecret(reason: string): Unidentified {
    return new Unidentified('wrongSecret', reason);
  }

  /** `fault` completes "the token …". */
  static byToken(fault: string): Unidentified {
    return new Unidentified('badToken', `the token ${fault}`);
  }

  /** The token may be good, and another node may be able to tell. */
  static forNow(reason: string): Unidentified {
    return new Unidentified('cannotTell', reason);
  }
}

export type Identity = Principal | Unidentified;
