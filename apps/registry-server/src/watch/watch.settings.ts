import { wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export class WatchSettings {
  @Setting(
    wholeNumber(10, 120_000),
    "How often a change stream shows that it is alive. Keep it below any proxy's idle timeout.",
  )
  readonly 'rookery.watch.keep-alive-ms': number = 10_000;

  @Setting(wholeNumber(1), 'How far a watcher may fall behind before it is cut off.')
  readonly 'rookery.limits.watcher-buffer-bytes': number = 4_194_304;

  @Setting(
    wholeNumber(1),
    'The same for all watchers together. Those that have not read for longest go first.',
  )
  readonly 'rookery.limits.total-watcher-buffer-bytes': number = 67_108_864;
}
