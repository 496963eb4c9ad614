import { Logger, type LoggerService } from '@nestjs/common';

/**
 * Nest has one logger for the whole process, and narrates each start-up on it. This silences it for
 * the registry's own start, then gives it back as it was to whatever else runs in the process.
 */
export class NestLogging extends Logger {
  private static muters = 0;
  private static original: LoggerService | undefined;

  static async mutedDuring<Result>(work: () => Promise<Result>): Promise<Result> {
    if (NestLogging.muters++ === 0) {
      NestLogging.original = Logger.staticInstanceRef;
      Logger.staticInstanceRef = undefined;
    }
    try {
      return await work();
    } finally {
      if (--NestLogging.muters === 0) Logger.staticInstanceRef ??= NestLogging.original;
    }
  }
}
