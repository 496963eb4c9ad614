import { Server as TlsServer } from 'node:tls';
import { boundAddress } from '@rookery/support';
import { AccessReloader } from './access/access-reloader.js';
import { tlsOptions, type TlsOptions } from './access/tls.js';
import { Cluster } from './cluster/cluster.js';
import { Regions } from './cluster/regions/regions.js';
import { createApp, type RegistryApp } from './create-app.js';
import type { Settings } from './features.js';
import { answerHalfClosedClients } from './http/half-close.js';
import { HttpMount } from './http/http-mount.js';
import { exposureNotice, listen, localOrigin, localUrl, managementExposureNotice } from './http/listening.js';
import { ManagementServer } from './http/management-server.js';
import { probePlaces } from './http/probe-places.js';
import { refuseSlowClients } from './http/slow-clients.js';
import type { Log } from './logging/log.js';
import { withoutNestLogs } from './logging/nest-logging.js';
import { RegistryEvents } from './monitoring/registry-events.js';
import { Hosting } from './node/hosting.js';
import { ServerModule } from './server.module.js';
import { type FileVersions, FileWatch, versionsOf } from './settings/file-watch.js';
import { RegistryStartError } from './settings/start-error.js';
import { StaticInstances } from './static/static-instances.js';

const CERTIFICATE_FILES = [
  'server.ssl.certificate',
  'server.ssl.certificate-private-key',
  'server.ssl.key-store',
  'server.ssl.trust-certificate',
  'rookery.redis.certificate',
  'rookery.redis.certificate-private-key',
  'rookery.redis.trust-certificate',
] as const;

/** A registry with an HTTP server of its own. */
export class RegistryServer {
  private readonly certificates: FileWatch;
  private closed: Promise<void> | undefined;

  readonly url: string;
  readonly port: number;
  readonly events: RegistryEvents;

  private constructor(
    private readonly app: RegistryApp,
    settings: Settings,
    private tls: TlsOptions | undefined,
    files: FileVersions,
    log: Log,
  ) {
    this.certificates = new FileWatch('certificates', log);
    this.followCertificates(files, settings);
    this.url = localUrl(app.getHttpServer(), settings);
    this.port = boundAddress(app.getHttpServer())?.port ?? 0;
    this.events = app.get(RegistryEvents);
  }

  static async start(settings: Settings, log: Log): Promise<RegistryServer> {
    const files = certificateFiles(settings);
    const tls = tlsOptions(settings);
    const management = probePlaces(settings).find(({ listener }) => listener === 'management');
    const httpsOptions = tls && { ...tls, handshakeTimeout: settings['rookery.limits.header-timeout-ms'] };
    const app = await withoutNestLogs(async () => {
      const created = await createApp(await ServerModule.forRoot(settings, log), httpsOptions);
      created.get(HttpMount).mount();
      refuseSlowClients(created.getHttpServer(), settings);
      answerHalfClosedClients(created.getHttpServer());
      try {
        await created.init();
        // The management port opens first, because a node joins its cluster as soon as it has the main port.
        if (management) await created.get(ManagementServer).listen(management.port, httpsOptions);
        await listen(created, settings);
      } catch (error) {
        await created.close();
        throw error;
      }
      return created;
    });

    const server = new RegistryServer(app, settings, tls, files, log);
    log.info(`Listening at ${server.url}`);
    const notice = exposureNotice(settings);
    if (notice) log.warn(notice);
    const { managementServer } = app.get(Hosting);
    if (managementServer) {
      log.info(`The probes and the scrape have a port of their own, at ${localOrigin(managementServer)}`);
      const managementNotice = managementExposureNotice(settings);
      if (managementNotice) log.warn(managementNotice);
    }
    return server;
  }

  /** Applies the credentials, certificates and static instances of `settings`. If this throws, none is applied. */
  reload(settings: Settings): void {
    if (this.closed) throw new Error('This node is stopping');
    const files = certificateFiles(settings);
    const prepared = [
      this.prepareConnections(settings),
      this.app.get(AccessReloader).prepareReload(settings),
      this.app.get(StaticInstances).prepareReload(settings),
    ];
    for (const apply of prepared) apply();
    this.followCertificates(files, settings);
  }

  close(): Promise<void> {
    this.certificates.stop();
    return (this.closed ??= this.app.close());
  }

  private followCertificates(files: FileVersions, settings: Settings): void {
    this.certificates.follow(files, () => this.prepareConnections(settings)());
  }

  /** The connections that this node takes and those that it makes, which use the same certificate. */
  private prepareConnections(settings: Settings): () => void {
    const tls = tlsOptions(settings);
    if (
      tls?.requestCert !== this.tls?.requestCert ||
      tls?.rejectUnauthorized !== this.tls?.rejectUnauthorized
    ) {
      throw new RegistryStartError(
        'Turning TLS on or off, or changing server.ssl.client-auth, takes a restart',
      );
    }
    const outgoing = [this.app.get(Cluster), this.app.get(Regions)].map((part) =>
      part.prepareReload(settings),
    );
    return () => {
      for (const server of [this.app.getHttpServer(), this.app.get(Hosting).managementServer]) {
        if (!tls || !(server instanceof TlsServer)) continue;
        server.setSecureContext(tls);
        // A certificate is checked only as its connection opens, so clients that the old authority let in must reconnect.
        if (tls.rejectUnauthorized && tls.ca !== this.tls?.ca) server.closeAllConnections();
      }
      this.tls = tls;
      for (const apply of outgoing) apply();
    };
  }
}

function certificateFiles(settings: Settings): FileVersions {
  return versionsOf(CERTIFICATE_FILES.flatMap((key) => settings[key] ?? []));
}
