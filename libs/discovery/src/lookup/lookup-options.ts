import { flag, satisfying, splitList, text } from '@rookery/support';
import { type FixedServices, isFixedServices } from '../instances/fixed-instances.js';
import { type Environment, NO_ENVIRONMENT } from '../options/environment.js';
import { object } from '../options/option-types.js';
import { Option, readOptions, refuseIf } from '../options/schema.js';

/** With both, the file's answer for a service outranks the list's. */
export class BackupOptions {
  @Option(
    satisfying("lists of URLs by service, such as { billing: ['http://10.0.0.5:3000'] }", isFixedServices),
    { parseEntry: splitList },
  )
  readonly instances?: FixedServices;

  /** A file in which the client keeps the services that the app has looked up. */
  @Option(text)
  readonly file?: string;
}

export class LookupOptions {
  /** With `false` nothing is fetched, and lookups find only what `backup` has. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.fetch-registry'] })
  readonly fetchRegistry?: boolean;

  /** Fail the start if the first fetch fails. Default: `false`. */
  @Option(flag, { spring: ['eureka.client.should-enforce-fetch-registry-at-init'] })
  readonly requireFetch?: boolean;

  /** What lookups find until a registry has answered. */
  @Option(object)
  readonly backup?: BackupOptions;
}

export type LookupConfig = LookupOptions & Required<Omit<LookupOptions, 'backup'>>;

export function resolveLookup(given: object, environment: Environment): LookupConfig {
  const {
    fetchRegistry = true,
    requireFetch = false,
    backup,
  } = readOptions(LookupOptions, given, environment);
  refuseIf(requireFetch && !fetchRegistry, 'requireFetch needs fetchRegistry');
  return {
    fetchRegistry,
    requireFetch,
    backup: backup && readOptions(BackupOptions, backup, NO_ENVIRONMENT, 'backup.'),
  };
}
