import { flag, isLoopback, satisfying, text, wholeNumber } from '@rookery/support';
import { listOfGroups, Setting } from '../../settings/declarations.js';
import { listOfChoices, names, protective, urlType } from '../../settings/setting-types.js';
import { type Role, ROLES } from '../principal.js';

/** Only algorithms with a public key are offered, so that nothing that an issuer publishes can sign a token. */
export const ALGORITHMS = [
  ...['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => `${family}${bits}`)),
  'EdDSA',
  'Ed25519',
];

/** Whoever can change the keys on their way can sign any token, so they travel by HTTPS or stay on this machine. */
export function isSafeForKeys(url: unknown): url is string {
  if (typeof url !== 'string' || !URL.canParse(url)) return false;
  const { protocol, hostname, username, password } = new URL(url);
  return !username && !password && (protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname)));
}

/** One item of an issuer's `grants`. */
export class GrantSettings {
  @Setting(
    protective(text),
    "A pattern for the token's `sub`. `*` stands for any text, and `{app}` for the app that it may register.",
  )
  readonly subject?: string;

  @Setting(protective(text), 'The name of another claim that must match, or a JSON pointer to it.')
  readonly claim?: string;

  @Setting(protective(text), 'A pattern for that claim, or for any item of it.')
  readonly value?: string;

  @Setting(listOfChoices(ROLES), 'Any of `read`, `register`, `operate` and `peer`.')
  readonly roles?: readonly Role[];

  @Setting(
    protective(names),
    'Holds the role `register` to these app names and VIPs. Unset, it is `{app}` if a pattern has that.',
  )
  readonly apps?: readonly string[];
}

/** One entry of `rookery.auth.issuers`. */
export class IssuerSettings {
  @Setting(
    flag,
    "Accept the service accounts of the Kubernetes cluster that this node runs in. The next four settings then default to the pod's own.",
  )
  readonly 'in-cluster'?: boolean;

  @Setting(text, "The tokens' `iss`, to the letter.")
  readonly issuer?: string;

  @Setting(
    urlType(satisfying('an https:// URL with no credentials, or an http:// one on loopback', isSafeForKeys)),
    "Where the issuer's keys are. Unset, OIDC discovery finds them.",
  )
  readonly 'jwks-uri'?: string;

  @Setting(
    text,
    "A PEM file with the authority for the issuer's certificate. Unset, the system's are trusted.",
  )
  readonly 'trust-certificate'?: string;

  @Setting(text, 'A file with a bearer token that the issuer wants in return for its keys.')
  readonly 'token-file'?: string;

  @Setting(text, "A name that the tokens' `aud` must have.")
  readonly audience?: string;

  @Setting(
    protective(listOfChoices(ALGORITHMS)),
    'The algorithms that may sign a token. Unset, they are all of RSA, ECDSA and EdDSA.',
  )
  readonly algorithms?: readonly string[];

  @Setting(
    wholeNumber(600, 30 * 86_400),
    'How long the last keys stay in use while the issuer does not answer. Unset, it is a day.',
  )
  readonly 'keep-keys-seconds'?: number;

  @Setting(
    listOfGroups(GrantSettings),
    'What the tokens may do. A token gets all the grants that it matches.',
  )
  readonly grants?: readonly GrantSettings[];
}
