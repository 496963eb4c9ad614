import { wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class WatchSettings {
  @Setting(
    wholeNumber(10, 120_000),
    'How often a change stream sends a ping. Keep it below the idle timeout of any proxy.',
  )
  readonly 'rookery.watch.keep-alive-ms': number = 10_000;

  @Setting(
    wholeNumber(1),
    'How much unread data may wait for one change stream before the node disconnects it.',
  )
  readonly 'rookery.limits.watcher-buffer-bytes': number = 4_194_304;

  @Setting(
    wholeNumber(1),
    'How much unread data may wait for all change streams together. The streams that have not been read for longest are disconnected first.',
  )
  readonly 'rookery.limits.total-watcher-buffer-bytes': number = 67_108_864;
}
