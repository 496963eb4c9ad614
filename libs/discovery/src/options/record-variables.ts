import type { InstanceRecord, Port } from '@rookery/protocol';
import { flag, text, wholeNumber } from '@rookery/support';
import type { Environment } from './environment.js';
import type { InstanceOptions } from './instance-options.js';
import { Option, readOptions } from './schema.js';

/** The keys of these variables have this prefix, so that a provider for another registry can pass over them. */
export const RECORD_PREFIX: string = 'record.';

/** Spring's variables for the fields of Eureka's record that no option stands for. */
class RecordVariables {
  @Option(text, { spring: ['eureka.instance.app-group-name'] })
  readonly appGroupName?: string;

  @Option(text, { spring: ['eureka.instance.a-s-g-name'] })
  readonly asgName?: string;

  @Option(text, { spring: ['eureka.instance.secure-virtual-host-name'] })
  readonly secureVipAddress?: string;

  @Option(text, { spring: ['eureka.instance.secure-health-check-url'] })
  readonly secureHealthCheckUrl?: string;

  @Option(flag, { spring: ['eureka.instance.non-secure-port-enabled'] })
  readonly isPlainPortEnabled?: boolean;
}

class PlainPortVariable {
  @Option(wholeNumber(1, 65535), { spring: ['eureka.instance.non-secure-port'], zeroMeansDefault: true })
  readonly number?: number;
}

export interface RecordFields extends Pick<
  InstanceRecord,
  'appGroupName' | 'asgName' | 'secureVipAddress' | 'secureHealthCheckUrl'
> {
  readonly port?: Partial<Port>;
}

export interface InstanceConfig extends InstanceOptions {
  /** Eureka's provider writes these fields over those of the record. */
  readonly recordFields?: RecordFields;
}

/**
 * Adds Eureka's variables to `instance`. `stated` are the app's own options, which outrank a variable that concerns
 * the same field. `securePort` is the secure port that the variables name.
 */
export function withRecordVariables(
  instance: InstanceOptions,
  stated: ReadonlyMap<string, unknown>,
  securePort: number | undefined,
  environment: Environment,
): InstanceConfig {
  const read = <Fields extends object>(Schema: new () => Fields): Fields =>
    readOptions(Schema, {}, environment, RECORD_PREFIX);
  const { isPlainPortEnabled: enabled, ...fields } = read(RecordVariables);
  // If Spring's secure port is enabled, its non-secure port is a second port, which never speaks HTTPS.
  const mayHaveTwoPorts = instance.secure && !stated.has('secure') && !stated.has('port');
  const second = mayHaveTwoPorts ? read(PlainPortVariable).number : undefined;
  // Spring's callers find an app by `spring.application.name`, whatever `eureka.instance.appname` says.
  const names = environment.namesOf(`${RECORD_PREFIX}vipAddress`, ['spring.application.name']);
  const vipAddress =
    instance.vipAddress ?? (stated.has('appName') ? undefined : environment.find(names)?.text.trim());

  const recordFields: RecordFields = {
    ...fields,
    ...(stated.has('vipAddress') && { secureVipAddress: undefined }),
    ...(stated.has('healthCheckUrl') && { secureHealthCheckUrl: undefined }),
    ...(enabled === false && !stated.has('secure') && { port: { enabled } }),
    ...(second && { port: { number: second, enabled: enabled ?? true } }),
  };
  return {
    ...instance,
    ...(second && { port: securePort }),
    ...(vipAddress && vipAddress !== instance.appName && { vipAddress }),
    ...(Object.values(recordFields).some(Boolean) && { recordFields }),
  };
}
