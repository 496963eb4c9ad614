import { Logger } from '@nestjs/common';
import { guarded, messageOf } from '@rookery/support';
import type { Observable } from 'rxjs';

/** Writes wherever the app's own logs go. */
export const logger: Logger = new Logger('Discovery');

/** For handing to users: a listener that throws is logged, and harms nobody. */
export function forListeners<Value>(source: Observable<Value>): Observable<Value> {
  return guarded(source, (error) => logger.error(`A listener failed: ${messageOf(error)}`));
}
