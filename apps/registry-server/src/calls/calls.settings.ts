import { flag, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class CallsSettings {
  @Setting(flag, "Accept apps' reports of their calls. With `false`, apps stop sending them.")
  readonly 'rookery.calls.enabled': boolean = true;

  @Setting(
    wholeNumber(1_048_576),
    'The memory for counts of calls. When it is full, the oldest counts are dropped, beginning with those of single instances.',
  )
  readonly 'rookery.calls.memory-bytes': number = 33_554_432;
}
