import type { Unsubscribable } from 'rxjs';

/** The client's timers and sockets let a process end. This real timer keeps it alive while a caller waits. */
export function keepProcessAlive(): Unsubscribable {
  const timer = setInterval(() => {}, 2 ** 30);
  return { unsubscribe: () => clearInterval(timer) };
}
