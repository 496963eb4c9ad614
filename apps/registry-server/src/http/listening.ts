import type { Server } from 'node:http';
import { Server as TlsServer } from 'node:tls';
import type { INestApplication } from '@nestjs/common';
import { boundAddress, codeOf, isLoopback, isWildcard, messageOf, urlHost } from '@rookery/support';
import { type AccessSettings, hasCredentials } from '../access/access.settings.js';
import { basePath } from '../node/node.settings.js';
import { RegistryStartError } from '../settings/start-error.js';

/** The prefix of a listener's settings, before `.port` and `.address`. */
type Listener = 'server' | 'management.server' | 'rookery.dns';

const listenFailures = (listener: Listener): Readonly<Record<string, string>> => ({
  EADDRINUSE: `the port is taken. Stop what uses it, or set ${listener}.port`,
  EACCES: `this user may not use the port. Set ${listener}.port`,
  EADDRNOTAVAIL: `this machine does not have that address. Check ${listener}.address`,
  ENOTFOUND: `the name does not resolve. Check ${listener}.address`,
});

/** `undefined` stands for every address. Without credentials anyone can write, so the default is then loopback. */
export function listenAddress(settings: AccessSettings): string | undefined {
  return settings['server.address'] ?? (hasCredentials(settings) ? undefined : '127.0.0.1');
}

/** Spring opens the management port on every address. Without credentials, Rookery uses the main port's address. */
export function managementAddress(settings: AccessSettings): string | undefined {
  return (
    settings['management.server.address'] ?? (hasCredentials(settings) ? undefined : listenAddress(settings))
  );
}

/** `management.server.address` can open the management port to others while the main port stays on loopback. */
export function managementExposureNotice(settings: AccessSettings): string | undefined {
  return hasCredentials(settings) || isLoopback(settings['management.server.address'] ?? 'localhost')
    ? undefined
    : 'No credentials are set, so whoever can connect to the management port can read the metrics';
}

/** Tells the operator who can connect, if that may be more or fewer callers than they expect. */
export function exposureNotice(settings: AccessSettings): string | undefined {
  const address = settings['server.address'];
  if (hasCredentials(settings) || isLoopback(address ?? '')) return undefined;
  return address === undefined
    ? 'Only this machine can connect, as no credentials are set. To open it to others, set credentials or server.address'
    : 'No credentials are set, so whoever can connect can change the registry';
}

export async function listen(app: INestApplication<Server>, settings: AccessSettings): Promise<void> {
  const address = listenAddress(settings);
  const port = settings['server.port'];
  try {
    await (address === undefined ? app.listen(port) : app.listen(port, address));
  } catch (error) {
    throw listenFailure(error, 'server', address, port);
  }
}

/** Turns an error from `listen` into one that names the setting to change. */
export function listenFailure(
  error: unknown,
  listener: Listener,
  address: string | undefined,
  port: number,
): unknown {
  const code = codeOf(error);
  if (code === undefined) return error;
  return new RegistryStartError(
    `Cannot listen on ${urlHost(address ?? '*')}:${port}: ${listenFailures(listener)[code] ?? messageOf(error)}`,
  );
}

/** The service URL at which this machine reaches the server. */
export function localUrl(server: Server, settings: AccessSettings): string {
  return `${localOrigin(server)}${basePath(settings)}eureka`;
}

export function localOrigin(server: Server): string {
  const { address = '::', port = 0 } = boundAddress(server) ?? {};
  const scheme = server instanceof TlsServer ? 'https' : 'http';
  return `${scheme}://${isWildcard(address) ? 'localhost' : urlHost(address)}:${port}`;
}
