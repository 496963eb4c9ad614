import { flag, text } from '@rookery/support';
import { NodeSettings } from '../node/node.settings.js';
import { mapOf, Setting } from '../settings/declarations.js';
import { listOfChoices, names, protective, secret } from '../settings/setting-types.js';
import { IssuerSettings } from './issuers/issuer-entry.js';
import { type Role, ROLES } from './principal.js';

/** The name of Spring Security's one user, unless a setting gives another. */
export const SPRING_USER = 'user';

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

export class AccessSettings extends NodeSettings {
  @Setting(
    { ...text, computedDefault: () => SPRING_USER },
    'With its password, one user who has every role. Unset, it is `user`.',
  )
  readonly 'spring.security.user.name': string | undefined;

  @Setting(secret, 'The password of that user.')
  readonly 'spring.security.user.password': string | undefined;

  @Setting(mapOf(UserSettings), 'Credentials, by a name of your choosing.')
  readonly 'rookery.auth.users': Readonly<Record<string, UserSettings>> | undefined;

  @Setting(mapOf(IssuerSettings), 'Those whose signed tokens are accepted, by a name of your choosing.')
  readonly 'rookery.auth.issuers': Readonly<Record<string, IssuerSettings>> | undefined;

  @Setting(flag, 'Let callers with no credentials read.')
  readonly 'rookery.auth.anonymous-read': boolean = false;
}

export function hasCredentials(settings: AccessSettings): boolean {
  return (
    settings['spring.security.user.password'] !== undefined ||
    Object.keys({ ...settings['rookery.auth.users'], ...settings['rookery.auth.issuers'] }).length > 0
  );
}
