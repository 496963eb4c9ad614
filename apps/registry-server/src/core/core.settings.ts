import { flag, fraction, wholeNumber } from '@rookery/support';
import { NodeSettings } from '../node/node.settings.js';
import { Setting } from '../settings/declarations.js';

export class CoreSettings extends NodeSettings {
  @Setting(wholeNumber(1), 'How often the node looks for expired leases and evicts their instances.')
  readonly 'eureka.server.eviction-interval-timer-in-ms': number = 1000;

  @Setting(flag, 'Keep instances listed after their leases expire, if many fall silent together.')
  readonly 'eureka.server.enable-self-preservation': boolean = true;

  @Setting(
    fraction,
    'The share of expected heartbeats below which self-preservation begins. One round of evictions also leaves at least this share of the instances.',
  )
  readonly 'eureka.server.renewal-percent-threshold': number = 0.85;

  @Setting(wholeNumber(1), 'Self-preservation needs at least this many silent instances.')
  readonly 'rookery.self-preservation.min-silent-instances': number = 5;

  @Setting(
    wholeNumber(1),
    'Self-preservation ends once other instances have kept sending heartbeats for this long.',
  )
  readonly 'rookery.self-preservation.max-duration-ms': number = 900_000;

  @Setting(wholeNumber(0), 'The most services that get metrics of their own.')
  readonly 'rookery.metrics.max-services': number = 1000;
}
