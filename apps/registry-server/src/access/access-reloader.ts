import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Log } from '../logging/log.js';
import { FileWatch } from '../settings/file-watch.js';
import { AccessSettings } from './access.settings.js';
import { Authenticator } from './authenticator.js';
import { Issuers } from './issuers/issuers.js';
import { OpenStreams } from './open-streams.js';

/** Puts new credentials in force: when the settings are reloaded, and whenever a file that they name changes. */
@Injectable()
export class AccessReloader implements OnApplicationShutdown {
  private readonly watch: FileWatch;

  constructor(
    settings: AccessSettings,
    private readonly authenticator: Authenticator,
    private readonly issuers: Issuers,
    private readonly streams: OpenStreams,
    log: Log,
  ) {
    this.watch = new FileWatch('credentials', log);
    this.follow(settings);
  }

  /** Returns the function that applies the settings. Throws if they cannot be used. */
  prepareReload(settings: AccessSettings): () => void {
    const prepared = [this.authenticator, this.issuers].map((part) => part.prepareReload(settings));
    return () => {
      for (const apply of prepared) apply();
      this.streams.review();
      this.follow(settings);
    };
  }

  onApplicationShutdown(): void {
    this.watch.stop();
  }

  private follow(settings: AccessSettings): void {
    this.watch.follow(this.authenticator.files, () => {
      this.authenticator.prepareReload(settings)();
      this.streams.review();
    });
  }
}
