import { messageOf } from '@rookery/support';
import { Log } from '../logging/log.js';
import { RegistryServer } from '../registry-server.js';
import { loadSettings } from '../settings/load-settings.js';

/** Runs the registry until SIGTERM or SIGINT. SIGHUP reloads its credentials and certificates. */
export async function serve(args: readonly string[]): Promise<void> {
  // Losing whatever reads the log is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const stopRequested = nextSignal(['SIGTERM', 'SIGINT']);
  const { settings, files, profiles, warnings } = loadSettings(args, process.env, process.cwd());
  const log = Log.toConsole(settings['logging.level.root'], settings['logging.structured.format.console']);
  if (files.length > 0)
    log.info(`Settings from ${files.join(', ')}, with the profiles ${profiles.join(', ')}`);
  for (const warning of warnings) log.warn(warning);
  const starting = RegistryServer.start(settings, log);
  const reload = (registry: RegistryServer): void => {
    try {
      registry.reload(loadSettings(args, process.env, process.cwd()).settings);
      log.info('Reloaded the credentials and certificates');
    } catch (error) {
      log.warn(`Reloaded nothing: ${messageOf(error)}`);
    }
  };
  // With no listener SIGHUP ends the process, so one that comes during the start must be heard too.
  process.on('SIGHUP', () => void starting.then(reload, () => {}));
  const registry = await starting;

  log.info(`Stopping on ${await stopRequested}`);
  await registry.close();
}

/** The listeners stay: under `npm start` one Ctrl-C arrives twice, and the second must not cut the stop short. */
function nextSignal(signals: readonly NodeJS.Signals[]): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, resolve);
  });
}
