import { text, wholeNumber } from '@rookery/support';
import { NodeSettings } from '../node/node.settings.js';
import { Setting } from '../settings/declarations.js';

export class StorageSettings extends NodeSettings {
  @Setting(
    text,
    "The folder for the node's saved state, or `none` to save nothing. Unset, it is `.rookery`, or `none` if `server.port` is 0.",
  )
  readonly 'rookery.data-dir': string | undefined;

  @Setting(
    wholeNumber(0),
    'The age beyond which a saved snapshot restores only its overrides, and no instances.',
  )
  readonly 'rookery.snapshot.max-age-ms': number = 600_000;
}
