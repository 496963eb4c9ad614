import { flag, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class PresenceSettings {
  @Setting(flag, "List a Nest app's instance as `DOWN` once its connection to the registry is lost.")
  readonly 'rookery.presence.enabled': boolean = true;

  @Setting(
    wholeNumber(500),
    'How long an app that has lost its connection has to reconnect to any node, before it is suspected of a crash.',
  )
  readonly 'rookery.presence.grace-ms': number = 2000;
}
