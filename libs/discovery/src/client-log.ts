import { Logger } from '@nestjs/common';
import { guarded, messageOf } from '@rookery/support';
import type { Observable } from 'rxjs';

/** Writes wherever the app's own logs go. */
export const logger: Logger = new Logger('Discovery');

/** Wraps an observable that users subscribe to, so that a listener that throws is logged and affects nothing else. */
export function forListeners<Value>(source: Observable<Value>): Observable<Value> {
  return guarded(source, (error) => logger.error(`A listener failed: ${messageOf(error)}`));
}
