import { wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class LimitsSettings {
  @Setting(wholeNumber(1024), 'The largest URL and headers of a request.')
  readonly 'rookery.limits.header-bytes': number = 65_536;

  @Setting(wholeNumber(1), 'The largest body of a request, before and after decompression.')
  readonly 'rookery.limits.body-bytes': number = 131_072;

  @Setting(wholeNumber(1), 'The same for a request from a peer.')
  readonly 'rookery.limits.peer-body-bytes': number = 12_582_912;

  @Setting(wholeNumber(1, 1000), 'How deeply a body may nest.')
  readonly 'rookery.limits.nesting': number = 16;

  @Setting(wholeNumber(1), 'The longest name, id, address or URL in a record.')
  readonly 'rookery.limits.field-length': number = 2048;

  @Setting(wholeNumber(1), 'The most VIPs of one instance.')
  readonly 'rookery.limits.vips': number = 32;

  @Setting(wholeNumber(0), 'The most metadata entries of one instance.')
  readonly 'rookery.limits.metadata-entries': number = 256;

  @Setting(wholeNumber(0), 'The largest metadata of one instance, keys included.')
  readonly 'rookery.limits.metadata-bytes': number = 65_536;

  @Setting(
    wholeNumber(1),
    'The most instances. Those that are registered can still renew and register again.',
  )
  readonly 'rookery.limits.instances': number = 250_000;

  @Setting(
    wholeNumber(0),
    'The most change streams. A large one counts as several. A client that is refused one polls.',
  )
  readonly 'rookery.limits.watchers': number = 100_000;

  @Setting(wholeNumber(0), 'The most services in one change stream.')
  readonly 'rookery.limits.watch-services': number = 500;

  @Setting(
    wholeNumber(0),
    'The memory for verified tokens. Past it, the oldest are verified again when they come.',
  )
  readonly 'rookery.limits.remembered-token-bytes': number = 134_217_728;

  @Setting(wholeNumber(1, 3_600_000), "How long a request's headers, or a TLS handshake, may take.")
  readonly 'rookery.limits.header-timeout-ms': number = 10_000;

  @Setting(wholeNumber(1, 3_600_000), "How long a request's body may take.")
  readonly 'rookery.limits.body-timeout-ms': number = 20_000;
}
