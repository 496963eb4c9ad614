import type { ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Clock } from '@rookery/support';
import { onCleanup } from './cleanup.js';
import { ManualClock } from './manual-clock.js';
import { moduleOf, recordingLogger } from './nest-apps.js';

/** An app with no server, whose client keeps time by `clock`. */
export async function startOnClock(
  clock: Clock,
  imports: ModuleMetadata['imports'],
  logger = recordingLogger(),
) {
  const builder = Test.createTestingModule({ imports: [moduleOf({ imports })] }).setLogger(logger);
  const app = await builder.overrideProvider(Clock).useValue(clock).compile();
  onCleanup(() => (clock instanceof ManualClock ? clock.advanceUntil(app.close()) : app.close()));
  return app.init();
}
