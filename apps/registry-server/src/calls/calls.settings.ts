import { flag, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class CallsSettings {
  @Setting(flag, "Takes apps' reports of their calls. With `false`, apps stop sending them.")
  readonly 'rookery.calls.enabled': boolean = true;

  @Setting(
    wholeNumber(1_048_576),
    'The most memory for counts of calls. Beyond it the oldest go, first those of single instances.',
  )
  readonly 'rookery.calls.memory-bytes': number = 33_554_432;
}
