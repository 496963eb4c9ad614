import { text, wholeNumber } from '@rookery/support';
import { NodeSettings } from '../node/node.settings.js';
import { Setting } from '../settings/declarations.js';

export class StorageSettings extends NodeSettings {
  @Setting(
    text,
    'Where the snapshot and the overrides are kept; `none` keeps nothing. Unset, it is `.rookery`, or `none` on port 0.',
  )
  readonly 'rookery.data-dir': string | undefined;

  @Setting(wholeNumber(0), 'An older snapshot restores only its overrides.')
  readonly 'rookery.snapshot.max-age-ms': number = 600_000;
}
