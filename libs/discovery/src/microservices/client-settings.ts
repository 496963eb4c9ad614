import type { GrpcOptions, ReadPacket, TcpClientOptions } from '@nestjs/microservices';
import { text } from '@rookery/support';
import { NO_ENVIRONMENT } from '../options/environment.js';
import { callback, object, textMap, timeLimit } from '../options/option-types.js';
import { Option, readOptions, refuseIf } from '../options/schema.js';

const ADDRESS_OPTIONS = ['host', 'port', 'url'];

class ClientSettings {
  /** The name that the service registers under. */
  @Option(text)
  readonly service!: string;

  /** Use only the instances that have all of this metadata, and all that `balancing` asks for. */
  @Option(textMap)
  readonly metadata?: Readonly<Record<string, string>>;
}

/** For each time limit, 0 and `Infinity` mean none. */
export class TcpSettings extends ClientSettings {
  /** Nest's options for the transport, without `host` and `port`. */
  @Option(object, { isSecret: true })
  readonly options?: Omit<NonNullable<TcpClientOptions['options']>, 'host' | 'port'>;

  /** For a call's first reply, and then for each silence between its replies. Default: 30 000. */
  @Option(timeLimit)
  readonly timeoutMs?: number | string;

  /** For connecting to one instance, after which another is tried. Default: 2000. */
  @Option(timeLimit)
  readonly connectTimeoutMs?: number | string;

  /** Gives what the `consistent-hash` strategy goes by. */
  @Option(callback)
  readonly key?: (data: ReadPacket['data'], pattern: ReadPacket['pattern']) => string | undefined;
}

export class GrpcSettings extends ClientSettings {
  /** Nest's options for the transport, without `url`. */
  @Option(object, { isSecret: true })
  readonly options!: Omit<GrpcOptions['options'], 'url'>;
}

/** `prefix` names the client in errors. */
export function readSettings<Settings extends TcpSettings | GrpcSettings>(
  Schema: new () => Settings,
  given: object,
  prefix: string,
): Settings {
  const settings = readOptions(Schema, given, NO_ENVIRONMENT, prefix);
  refuseIf(settings.service === undefined, `${prefix}service is needed: the name of the service to call`);
  const [address] = Object.entries(settings.options ?? {}).find(isAddress) ?? [];
  refuseIf(
    address !== undefined,
    `${prefix}options.${address} must be left out, as discovery finds the address`,
  );
  return { ...settings, service: settings.service.toLowerCase() };
}

function isAddress([key, value]: [string, unknown]): boolean {
  return ADDRESS_OPTIONS.includes(key) && value !== undefined;
}
