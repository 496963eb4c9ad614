const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

type Leave = () => Promise<void>;

/** One for each app in this process. */
const leavers = new Set<Leave>();
let isEnding = false;

/**
 * Has `leave` run on SIGTERM and SIGINT, even in an app that never enabled its shutdown hooks.
 * Returns the function that undoes it.
 */
export function leaveOnSignals(leave: Leave): () => void {
  // In front, so that it still sees the listeners that were added with `once`.
  if (leavers.size === 0) for (const signal of SIGNALS) process.prependListener(signal, onSignal);
  leavers.add(leave);
  return () => {
    leavers.delete(leave);
    if (leavers.size === 0) stopListening();
  };
}

/** Listening to a signal takes away its default effect. If nobody else listens, it is ours to give back. */
function onSignal(signal: NodeJS.Signals): void {
  const isAlone = process.listenerCount(signal) - signalExitListeners() <= 1;
  const allLeft = Promise.all([...leavers].map((leave) => leave()));
  if (!isAlone || isEnding) return;
  isEnding = true;
  void allLeft.then(() => {
    stopListening();
    process.kill(process.pid, signal);
  });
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
