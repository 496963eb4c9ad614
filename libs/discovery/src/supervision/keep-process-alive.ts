import type { Unsubscribable } from 'rxjs';

/** The client's own timers and sockets let a process end. This is for one that is waiting for something. */
export function keepProcessAlive(): Unsubscribable {
  const timer = setInterval(() => {}, 2 ** 30);
  return { unsubscribe: () => clearInterval(timer) };
}
