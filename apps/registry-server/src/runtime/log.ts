import { ConsoleLogger, Logger, type LoggerService, type LogLevel } from '@nestjs/common';
import { messageOf } from '@rookery/support';

export const LEVEL_NAMES = ['off', 'fatal', 'error', 'warn', 'info', 'debug', 'trace'] as const;
export type LevelName = (typeof LEVEL_NAMES)[number];

const CONTEXT = 'Registry';
const NEST_LEVELS: readonly LogLevel[] = ['fatal', 'error', 'warn', 'log', 'debug', 'verbose'];

/** The registry's log. Text that a client chose goes through `quote` first. */
export class Log {
  constructor(private readonly sink: LoggerService) {}

  /** Writes wherever the embedding app's own logs go. */
  static ofApp(): Log {
    return new Log(new Logger(CONTEXT));
  }

  static toConsole(level: LevelName): Log {
    const logLevels = NEST_LEVELS.slice(0, LEVEL_NAMES.indexOf(level));
    return new Log(
      new ConsoleLogger(CONTEXT, { logLevels, prefix: 'Rookery', colors: process.stdout.isTTY ?? false }),
    );
  }

  info(message: string): void {
    this.sink.log(message);
  }

  warn(message: string): void {
    this.sink.warn(message);
  }

  error(message: string, cause: unknown): void {
    this.sink.error(`${message}: ${cause instanceof Error && cause.stack ? cause.stack : messageOf(cause)}`);
  }
}
