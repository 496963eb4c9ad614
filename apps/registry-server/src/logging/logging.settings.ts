import { oneOf } from '@rookery/support';
import { Setting } from '../settings/declarations.js';

export const LEVEL_NAMES = ['off', 'fatal', 'error', 'warn', 'info', 'debug', 'trace'] as const;
type LevelName = (typeof LEVEL_NAMES)[number];

/** Spring Boot's names for two layouts of JSON. `json` is another name for `logstash`. */
const STRUCTURED_FORMATS = ['json', 'logstash', 'ecs'] as const;
export type StructuredFormat = (typeof STRUCTURED_FORMATS)[number];

export class LoggingSettings {
  @Setting(oneOf(LEVEL_NAMES), 'The least severe level that is logged.')
  readonly 'logging.level.root': LevelName = 'info';

  @Setting(
    oneOf(STRUCTURED_FORMATS),
    'Write the log as JSON, in the layout `logstash` (also called `json`) or `ecs`. Unset, the log is text.',
  )
  readonly 'logging.structured.format.console': StructuredFormat | undefined;
}
