import { AsyncLocalStorage } from 'node:async_hooks';
import { Logger, type LoggerService, type LogLevel } from '@nestjs/common';

const START_UP_CONTEXTS = new Set<unknown>([
  'NestFactory',
  'InstanceLoader',
  'RoutesResolver',
  'RouterExplorer',
  'NestApplication',
  // A failed start reaches the caller as an error, so it need not be logged too.
  'ExceptionHandler',
]);

/** After one module has failed, Nest goes on building and narrating the others, and gives no sign when it is done. */
const FAILED_START_MS = 5000;

/**
 * Nest has one logger for the whole process, and narrates each start-up on it. This drops that
 * narration while the registry starts, and passes on whatever else in the process logs meanwhile.
 */
export class NestLogging extends Logger {
  private static readonly inStart = new AsyncLocalStorage<true>();
  private static starts = 0;
  private static original: LoggerService | undefined;

  private static readonly filter: LoggerService = {
    log: NestLogging.forward('log'),
    warn: NestLogging.forward('warn'),
    error: NestLogging.forward('error'),
    debug: NestLogging.forward('debug'),
    verbose: NestLogging.forward('verbose'),
    fatal: NestLogging.forward('fatal'),
    setLogLevels: (levels) => void NestLogging.original?.setLogLevels?.(levels),
  };

  static async withoutNarration<Result>(start: () => Promise<Result>): Promise<Result> {
    NestLogging.starts += 1;
    if (Logger.staticInstanceRef !== NestLogging.filter) {
      NestLogging.original = Logger.staticInstanceRef;
      Logger.staticInstanceRef = NestLogging.filter;
    }
    try {
      const result = await NestLogging.inStart.run(true, start);
      NestLogging.endStart();
      return result;
    } catch (error) {
      setTimeout(() => NestLogging.endStart(), FAILED_START_MS).unref();
      throw error;
    }
  }

  private static endStart(): void {
    if (--NestLogging.starts > 0) return;
    // While it is enabled, every promise in the process pays for it.
    NestLogging.inStart.disable();
    if (Logger.staticInstanceRef === NestLogging.filter) Logger.staticInstanceRef = NestLogging.original;
  }

  private static forward(level: LogLevel): (message: unknown, ...rest: unknown[]) => void {
    return (message, ...rest) => {
      const isNarration = NestLogging.inStart.getStore() && START_UP_CONTEXTS.has(rest.at(-1));
      if (!isNarration) NestLogging.original?.[level]?.(message, ...rest);
    };
  }
}
