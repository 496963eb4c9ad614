import { givenSettings, type RegistrySettings } from './given-settings.js';
import { Log } from './logging/log.js';
import type { RegistryEvents } from './monitoring/registry-events.js';
import { RegistryServer } from './registry-server.js';

export interface RunningRegistry {
  /** The service URL to give to clients, such as `http://127.0.0.1:8761/eureka`. */
  readonly url: string;
  readonly port: number;
  readonly events: RegistryEvents;
  /** Lets the requests under way finish, then stops. */
  readonly close: () => Promise<void>;
}

/** Starts a registry in this process. It reads neither the environment nor any settings file. */
export async function startRegistry(settings: RegistrySettings = {}): Promise<RunningRegistry> {
  const checked = givenSettings(settings);
  const server = await RegistryServer.start(checked, Log.toConsole(checked));
  return { url: server.url, port: server.port, events: server.events, close: () => server.close() };
}
