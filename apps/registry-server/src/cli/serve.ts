import { Log } from '../runtime/log.js';
import { loadSettings } from '../settings/load-settings.js';
import { launch } from '../start-registry.js';

/** Runs the registry until SIGTERM or SIGINT. */
export async function serve(args: readonly string[]): Promise<void> {
  // Losing whatever reads the log is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const stopRequested = nextSignal(['SIGTERM', 'SIGINT']);
  const { settings, files, profiles, warnings } = loadSettings(args, process.env, process.cwd());
  const log = Log.toConsole(settings['logging.level.root']);
  if (files.length > 0)
    log.info(`Settings from ${files.join(', ')}, with the profiles ${profiles.join(', ')}`);
  for (const warning of warnings) log.warn(warning);
  const registry = await launch(settings, log);

  log.info(`Stopping on ${await stopRequested}`);
  await registry.close();
}

/** The listeners stay: under `npm start` one Ctrl-C arrives twice, and the second must not cut the stop short. */
function nextSignal(signals: readonly NodeJS.Signals[]): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, resolve);
  });
}
