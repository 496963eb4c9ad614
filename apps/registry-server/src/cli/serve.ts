import { messageOf } from '@rookery/support';
import type { Log } from '../logging/log.js';
import type { RegistryServer } from '../registry-server.js';

interface RunningNode {
  readonly registry: RegistryServer;
  readonly log: Log;
  readonly reload: () => void;
}

/** Runs the registry until SIGTERM or SIGINT. SIGHUP reloads its credentials and certificates. */
export async function serve(args: readonly string[]): Promise<void> {
  // Losing whatever reads the log is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const stopRequested = nextSignal(['SIGTERM', 'SIGINT']);
  // With no listener SIGHUP ends the process, so one that comes during the start must be heard too.
  process.on(
    'SIGHUP',
    () =>
      void starting.then(
        ({ reload }) => reload(),
        () => {},
      ),
  );
  const starting = start(args);
  const { registry, log } = await starting;

  log.info(`Stopping on ${await stopRequested}`);
  await registry.close();
}

/** Loading the server is most of a start, so it comes after the listeners for signals. */
async function start(args: readonly string[]): Promise<RunningNode> {
  const [{ Log }, { RegistryServer }, { loadSettings }] = await Promise.all([
    import('../logging/log.js'),
    import('../registry-server.js'),
    import('../settings/load-settings.js'),
  ]);
  const { settings, files, profiles, warnings } = loadSettings(args, process.env, process.cwd());
  const log = Log.toConsole(settings['logging.level.root'], settings['logging.structured.format.console']);
  if (files.length > 0)
    log.info(`Settings from ${files.join(', ')}, with the profiles ${profiles.join(', ')}`);
  for (const warning of warnings) log.warn(warning);
  const registry = await RegistryServer.start(settings, log);
  const reload = (): void => {
    try {
      registry.reload(loadSettings(args, process.env, process.cwd()).settings);
      log.info('Reloaded the credentials and certificates');
    } catch (error) {
      log.warn(`Reloaded nothing: ${messageOf(error)}`);
    }
  };
  return { registry, log, reload };
}

/** The listeners stay: under `npm start` one Ctrl-C arrives twice, and the second must not cut the stop short. */
function nextSignal(signals: readonly NodeJS.Signals[]): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, resolve);
  });
}
