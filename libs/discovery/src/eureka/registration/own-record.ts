import { assertPortable, decodeInstance, ENCODERS, type InstanceRecord } from '@rookery/protocol';
import { isPlainObject, quote, within } from '@rookery/support';
import { logger } from '../../client-log.js';
import type { ClientConfig } from '../../options/client-config.js';
import { DiscoveryOptionsError } from '../../options/schema.js';
import type { Listener } from '../../provider.js';
import { nearestPackageName } from '../../registration/package-name.js';
import { toServiceInstance } from '../to-service-instance.js';
import { describeInstance } from './describe-instance.js';

/**
 * This instance's record, as of the last recheck that worked. Users' functions run only here, so
 * one that fails or hangs can hold up neither a heartbeat nor a change of status.
 */
export class OwnRecord {
  private latest: InstanceRecord | undefined;
  readonly appName: string;

  constructor(private readonly config: ClientConfig) {
    const appName = config.instance.appName ?? nearestPackageName(process.argv[1], process.cwd());
    if (!appName && config.register) {
      throw new DiscoveryOptionsError(
        'The option instance.appName is needed, as no package.json names this app',
      );
    }
    this.appName = appName ?? '';
  }

  get current(): InstanceRecord | undefined {
    return this.latest;
  }

  async recheck(listener: Listener, signal: AbortSignal): Promise<void> {
    const described = await within(this.config.recheckTimeoutMs, () => this.describe(listener), signal);
    const previous = this.latest;
    // A new app name or id would be another instance, and leave this one to expire.
    const { app, instanceId } = previous ?? described;
    this.latest = { ...described, app, instanceId };

    const { uri } = toServiceInstance(described);
    if (!previous || toServiceInstance(previous).uri !== uri) {
      logger.log(
        `This instance is ${quote(instanceId)} of ${quote(app.toLowerCase())}, and advertises ${uri}`,
      );
    }
  }

  private async describe(listener: Listener): Promise<InstanceRecord> {
    const options = await this.config.readInstance();
    const port = options.port ?? listener.socket?.port;
    if (port === undefined) {
      throw new DiscoveryOptionsError(
        'The option instance.port is needed to register an app that has no HTTP port',
      );
    }
    const dataCenter =
      typeof options.dataCenter === 'function' ? await options.dataCenter() : options.dataCenter;
    const draft = describeInstance({ appName: this.appName, port, dataCenter, options, listener });
    const { beforeRegistration = (record): InstanceRecord => record } = this.config;
    const record = await beforeRegistration(structuredClone(draft));
    if (!isPlainObject(record)) throw new TypeError('beforeRegistration must return the record');

    // Read back as a registry would read it, so that a mistake is named here and is never sent.
    const checked = decodeInstance(ENCODERS.json.full.instance(record), 'json', { now: 0 });
    assertPortable(checked);
    return checked;
  }
}
