import { wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class OutagesSettings {
  @Setting(wholeNumber(0), 'How long a service that has lost all its instances is shown as unavailable.')
  readonly 'rookery.outages.keep-lost-services-ms': number = 3_600_000;
}
