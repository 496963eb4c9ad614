import { messageOf } from '@rookery/support';
import type { Log } from '../logging/log.js';
import type { RegistryServer } from '../registry-server.js';
import { FileWatch } from '../settings/file-watch.js';
import type { LoadedSettings } from './load-settings.js';
import { enterServerFiles } from './server-files.js';

interface RunningNode {
  readonly registry: RegistryServer;
  readonly log: Log;
  readonly reload: () => Promise<void>;
}

/** Runs the registry until SIGTERM or SIGINT. SIGHUP reloads its credentials, certificates and static instances. */
export async function serve(args: readonly string[]): Promise<void> {
  // Losing whatever reads the log is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const stopRequested = nextSignal(['SIGTERM', 'SIGINT']);
  const stopping = new AbortController();
  void stopRequested.then(() => stopping.abort());
  // Without a listener SIGHUP ends the process, so the listener is added before the start.
  process.on('SIGHUP', () => void starting.catch(() => undefined).then((node) => node?.reload()));
  const starting = start(args, stopping.signal);
  const node = await starting;

  const signal = await stopRequested;
  node?.log.info(`Stopping on ${signal}`);
  await node?.registry.close();
}

/**
 * Loading the server is most of a start, so it happens after the listeners for signals are in place.
 * Gives `undefined` if a stop was requested during the wait for a Config Server.
 */
async function start(args: readonly string[], signal: AbortSignal): Promise<RunningNode | undefined> {
  const [{ Log }, { RegistryServer }, { loadSettings }] = await Promise.all([
    import('../logging/log.js'),
    import('../registry-server.js'),
    import('./load-settings.js'),
  ]);
  const { flags, jar } = enterServerFiles(args);
  const load = (): Promise<LoadedSettings> =>
    loadSettings(flags, process.env, process.cwd(), { jar, signal });
  const loaded = await load().catch((error: unknown) => {
    if (error !== signal.reason) throw error;
  });
  if (!loaded) return undefined;

  const { settings, files, profiles, warnings, differences } = loaded;
  const log = Log.toConsole(settings);
  if (files.length > 0)
    log.info(`Settings from ${files.join(', ')}, with the profiles ${profiles.join(', ')}`);
  for (const warning of [...warnings, ...differences]) log.warn(warning);
  const registry = await RegistryServer.start(settings, log);

  const trees = new FileWatch('config tree', log);
  let inForce = loaded;
  const reloadNow = async (): Promise<void> => {
    const fresh = await load();
    // If a Config Server that answered before is down, going on would withdraw the credentials that it gave.
    const answered = inForce.configServers.filter(({ failure }) => !failure).map(({ url }) => url);
    const lost = fresh.configServers.find(({ url, failure }) => failure && answered.includes(url));
    if (lost) throw new Error(lost.failure);
    registry.reload(fresh.settings);
    inForce = fresh;
    trees.follow(fresh.treeFiles, reloadInTurn);
  };
  // Reloads run one at a time, or a slow Config Server's older answer could be applied last.
  let reloading = Promise.resolve();
  const reloadInTurn = (): Promise<void> => (reloading = reloading.then(reloadNow, reloadNow));
  trees.follow(loaded.treeFiles, reloadInTurn);

  const reload = (): Promise<void> =>
    reloadInTurn().then(
      () => log.info('Reloaded the credentials and certificates, and the static instances'),
      (error: unknown) => log.warn(`Reloaded nothing: ${messageOf(error)}`),
    );
  return { registry, log, reload };
}

/** The listeners stay, because under `npm start` one Ctrl-C arrives twice, and the second must not end the stop. */
function nextSignal(signals: readonly NodeJS.Signals[]): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, resolve);
  });
}
