import { Logger } from '@nestjs/common';
import { messageOf } from '@rookery/support';
import { LEVEL_NAMES, type LoggingSettings, type StructuredFormat } from './logging.settings.js';
import { LossyOutput } from './lossy-output.js';

type Level = 'error' | 'warn' | 'info';
/** Structured data that goes with a line's message. Only the JSON formats show it. */
type LogFields = Readonly<Record<string, unknown>>;
type Sink = (level: Level, message: string, fields?: LogFields) => void;

/** The registry's log. Pass any text that a client chose through `quote` first, so that it cannot forge a line. */
export class Log {
  constructor(private readonly sink: Sink) {}

  /** Writes wherever the embedding app's own logs go. */
  static ofApp(): Log {
    const logger = new Logger('Registry');
    return new Log((level, message) => logger[level === 'info' ? 'log' : level](message));
  }

  static toConsole(settings: LoggingSettings): Log {
    const format = settings['logging.structured.format.console'];
    const shown = LEVEL_NAMES.slice(0, LEVEL_NAMES.indexOf(settings['logging.level.root']) + 1);
    const output = new LossyOutput(process.stdout, (count) =>
      lineOf(format, 'WARN', `Dropped ${count} lines of the log, as its reader fell behind`),
    );
    return new Log((level, message, fields) => {
      if (shown.includes(level)) output.write(lineOf(format, level.toUpperCase(), message, fields));
    });
  }

  info(message: string, fields?: LogFields): void {
    this.sink('info', message, fields);
  }

  warn(message: string): void {
    this.sink('warn', message);
  }

  error(message: string, cause: unknown): void {
    const detail = cause instanceof Error && cause.stack ? cause.stack : messageOf(cause);
    this.sink('error', `${message}: ${detail}`);
  }
}

function lineOf(
  format: StructuredFormat | undefined,
  level: string,
  message: string,
  fields?: LogFields,
): string {
  const time = new Date().toISOString();
  if (!format) return `${time} ${level.padEnd(5)} ${message}`;
  return JSON.stringify({
    '@timestamp': time,
    ...(format === 'ecs' ? { log: { level } } : { level }),
    message,
    ...fields,
  });
}
