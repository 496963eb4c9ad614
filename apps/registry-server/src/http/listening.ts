import type { Server } from 'node:http';
import { Server as TlsServer } from 'node:tls';
import type { INestApplication } from '@nestjs/common';
import { boundAddress, codeOf, isLoopback, isWildcard, messageOf, urlHost } from '@rookery/support';
import { basePath, hasCredentials, type Settings } from '../settings/settings.js';
import { RegistryStartError } from '../settings/start-error.js';

const LISTEN_FAILURES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is taken. Stop what uses it, or set server.port',
  EACCES: 'this user may not use the port. Set server.port',
  EADDRNOTAVAIL: 'this machine does not have that address. Check server.address',
  ENOTFOUND: 'the name does not resolve. Check server.address',
};

/** `undefined` stands for every address. A registry that anyone could write to stays on loopback unless told otherwise. */
export function listenAddress(settings: Settings): string | undefined {
  return settings['server.address'] ?? (hasCredentials(settings) ? undefined : '127.0.0.1');
}

/** What an operator should know of who can connect, if anything. */
export function exposureNotice(settings: Settings): string | undefined {
  const address = settings['server.address'];
  if (hasCredentials(settings) || isLoopback(address ?? '')) return undefined;
  return address === undefined
    ? 'Only this machine can connect, as no credentials are set. To open it to others, set credentials or server.address'
    : 'No credentials are set, so whoever can connect can change the registry';
}

export async function listen(app: INestApplication<Server>, settings: Settings): Promise<void> {
  const address = listenAddress(settings);
  const port = settings['server.port'];
  try {
    await (address === undefined ? app.listen(port) : app.listen(port, address));
  } catch (error) {
    await app.close();
    const code = codeOf(error);
    if (code === undefined) throw error;
    throw new RegistryStartError(
      `Cannot listen on ${urlHost(address ?? '*')}:${port}: ${LISTEN_FAILURES[code] ?? messageOf(error)}`,
    );
  }
}

/** The service URL at which this machine reaches the server. */
export function localUrl(server: Server, settings: Settings): string {
  const { address = '::', port = 0 } = boundAddress(server) ?? {};
  const scheme = server instanceof TlsServer ? 'https' : 'http';
  return `${scheme}://${isWildcard(address) ? 'localhost' : urlHost(address)}:${port}${basePath(settings)}eureka`;
}
