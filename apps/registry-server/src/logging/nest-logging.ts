import { AsyncLocalStorage } from 'node:async_hooks';
import { Logger } from '@nestjs/common';

const START_UP_CONTEXTS = new Set<unknown>([
  'NestFactory',
  'InstanceLoader',
  'RoutesResolver',
  'RouterExplorer',
  'NestApplication',
  // A failed start reaches the caller as an error, so it need not be logged too.
  'ExceptionHandler',
]);

/** After one module has failed, Nest goes on building and logging the others, and gives no sign when it is done. */
const FAILED_START_MS = 5000;

type Method = (this: Logger, ...message: unknown[]) => void;

const inStart = new AsyncLocalStorage<true>();
let starts = 0;
let restorers: (() => void)[] = [];

/**
 * Nest has one logger for the whole process, and logs each step of a start-up on it. This drops those
 * lines while the registry starts, and passes on whatever else in the process logs meanwhile.
 */
export async function withoutNestLogs<Result>(start: () => Promise<Result>): Promise<Result> {
  if (starts++ === 0) restorers = [filter('log'), filter('error')];
  try {
    const result = await inStart.run(true, start);
    endStart();
    return result;
  } catch (error) {
    setTimeout(endStart, FAILED_START_MS).unref();
    throw error;
  }
}

function endStart(): void {
  if (--starts > 0) return;
  // While an AsyncLocalStorage is enabled, it slows down every promise in the process.
  inStart.disable();
  for (const restore of restorers) restore();
}

/** Filters the logger itself, because a host's `bufferLogs` replays lines when nobody can tell whose they were. */
function filter(level: 'log' | 'error'): () => void {
  const methods: Record<typeof level, Method> = Logger.prototype;
  const original = methods[level];
  const filtered: Method = function (...message) {
    const isStartUpLine = inStart.getStore() && START_UP_CONTEXTS.has(Reflect.get(this, 'context'));
    if (!isStartUpLine) original.apply(this, message);
  };
  methods[level] = filtered;
  return () => {
    if (methods[level] === filtered) methods[level] = original;
  };
}
