import { text } from '@rookery/support';
import { Setting } from './declarations.js';
import { listOfChoices, names, protective, secret } from './setting-types.js';

export const ROLES = ['read', 'register', 'operate', 'peer'] as const;
export type Role = (typeof ROLES)[number];

/** One entry of `rookery.auth.users`. */
export class UserSettings {
  @Setting(listOfChoices(ROLES), 'Any of `read`, `register`, `operate` and `peer`.')
  readonly roles?: readonly Role[];

  @Setting(
    protective(names),
    'Holds the role `register` to these app names and VIPs. `*` stands for any text.',
  )
  readonly apps?: readonly string[];

  @Setting(text, 'The name for HTTP Basic. Unset, it is `{name}`.')
  readonly username?: string;

  @Setting(secret, 'The password for HTTP Basic.')
  readonly password?: string;

  @Setting(text, 'A file that holds the password.')
  readonly 'password-file'?: string;

  @Setting(secret, 'A bearer token.')
  readonly token?: string;

  @Setting(text, 'A file that holds the token.')
  readonly 'token-file'?: string;
}
