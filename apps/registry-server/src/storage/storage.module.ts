import { basename, join } from 'node:path';
import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import { Hosting } from '../node/hosting.js';
import { Metrics } from '../node/metrics.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { DiskStorage } from './disk-storage.js';
import { lockFolder } from './folder-lock.js';
import { NoStorage, Storage } from './storage.js';
import { StorageSettings } from './storage.settings.js';

async function createStorage(
  settings: StorageSettings,
  hosting: Hosting,
  registry: Registry,
  clock: Clock,
  log: Log,
  availability: Availability,
): Promise<Storage> {
  const port = settings['server.port'];
  // A node on a random port stores nothing by default, since no client could find it again after a restart.
  const parent = settings['rookery.data-dir'] ?? (port === 0 ? 'none' : '.rookery');
  if (parent === 'none') return new NoStorage();

  const name = hosting.isEmbedded ? 'embedded' : `${port}`;
  // If the folder cannot be created, the node starts anyway. Its first write then fails and reports the problem.
  const lock = await lockFolder(parent, name).catch(() => ({
    folder: join(parent, name),
    announceStop: (): void => {},
    release: (): void => {},
  }));
  if (basename(lock.folder) !== name)
    log.info(`Another node has ${join(parent, name)}, so this one uses ${lock.folder}`);
  availability.phases.subscribe((phase) => {
    if (phase === 'stopping') lock.announceStop();
  });
  return new DiskStorage(lock, settings['rookery.snapshot.max-age-ms'], registry, clock, log);
}

@Module({
  imports: [CoreModule],
  providers: [
    {
      provide: Storage,
      useFactory: createStorage,
      inject: [StorageSettings, Hosting, Registry, Clock, Log, Availability],
    },
  ],
  exports: [Storage],
})
export class StorageModule {
  constructor(storage: Storage, metrics: Metrics) {
    metrics.gauge(
      'rookery_storage_healthy',
      'Whether the snapshot and the overrides can be written.',
      () => storage.problem === undefined,
    );
  }
}
