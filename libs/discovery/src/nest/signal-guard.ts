const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/** Marks the listener, so that copies of the client know each other with no global. Other versions read it too. */
const GUARD = Symbol.for('nestjs-rookery.signal-guard');

type Leave = () => Promise<void>;

/** Each app in this process has one entry. */
const leavers = new Set<Leave>();
let isEnding = false;

/**
 * Has `leave` run on SIGTERM and SIGINT, even in an app that never enabled its shutdown hooks.
 * Returns the function that undoes it.
 */
export function leaveOnSignals(leave: Leave): () => void {
  Reflect.set(onSignal, GUARD, true);
  // The listener goes first, so that it still sees the listeners that were added with `once`.
  if (leavers.size === 0) for (const signal of SIGNALS) process.prependListener(signal, onSignal);
  leavers.add(leave);
  return () => {
    leavers.delete(leave);
    if (leavers.size === 0) stopListening();
  };
}

/**
 * Listening to a signal takes away its default effect. If only copies of the client listen, they must restore
 * it: each stops listening once its apps have left, and raises the signal again, so the last ends the process.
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

/** The `signal-exit` package also ends the process only if it listens alone, so each would wait for the other. */
function signalExitListeners(): number {
  type Emitter = { readonly count?: number } | undefined;
  const current: Emitter = Reflect.get(globalThis, Symbol.for('signal-exit emitter'));
  const older: Emitter = Reflect.get(process, '__signal_exit_emitter__');
  return (current?.count ?? 0) + (older?.count ?? 0);
}
