const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/** Marks the listener, so that copies of the client know each other with no global. Other versions read it. */
const GUARD = Symbol.for('nestjs-rookery.signal-guard');

type Leave = () => Promise<void>;

/** One for each app in this process. */
const leavers = new Set<Leave>();
let isEnding = false;

/**
 * Has `leave` run on SIGTERM and SIGINT, even in an app that never enabled its shutdown hooks.
 * Returns the function that undoes it.
 */
export function leaveOnSignals(leave: Leave): () => void {
  Reflect.set(onSignal, GUARD, true);
  // In front, so that it still sees the listeners that were added with `once`.
  if (leavers.size === 0) for (const signal of SIGNALS) process.prependListener(signal, onSignal);
  leavers.add(leave);
  return () => {
    leavers.delete(leave);
    if (leavers.size === 0) stopListening();
  };
}

/**
 * Listening to a signal takes away its default effect. If only copies of the client listen, it is theirs to give
 * back: each stops listening once its apps have left, and raises the signal again, so the last ends the process.
 */
function onSignal(signal: NodeJS.Signals): void {
  const others = process.listeners(signal).filter((listener) => !isGuard(listener));
  const isAlone = others.length <= signalExitListeners();
  const allLeft = Promise.all([...leavers].map((leave) => leave()));
  if (!isAlone || isEnding) return;
  isEnding = true;
  void allLeft.then(() => {
    stopListening();
    process.kill(process.pid, signal);
  });
}

/** The listener of 0.1.0 has no mark, and is known by its text. It ends the process once it is alone. */
function isGuard(listener: NodeJS.SignalsListener): boolean {
  return (
    GUARD in listener || (listener.name === 'onSignal' && String(listener).includes('signalExitListeners'))
  );
}

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

/** The common `signal-exit` package ends the process only if it is alone too. Each would wait for the other. */
function signalExitListeners(): number {
  const emitters: unknown[] = [
    Reflect.get(globalThis, Symbol.for('signal-exit emitter')),
    Reflect.get(process, '__signal_exit_emitter__'),
  ];
  return emitters.reduce<number>(
    (sum, emitter) => sum + ((emitter as { count?: number } | undefined)?.count ?? 0),
    0,
  );
}
