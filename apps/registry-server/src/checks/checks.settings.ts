import { isIP } from 'node:net';
import { flag, oneOf, wholeNumber } from '@rookery/support';
import { Setting } from '../settings/declarations.js';
import { list } from '../settings/setting-types.js';

export const CHECK_METHODS = ['tcp', 'http', 'none'] as const;
export type CheckMethod = (typeof CHECK_METHODS)[number];

/** The metadata key under which an instance names its own check method. */
export const CHECK_KEY = 'rookery.check';

const networks = list('a list of addresses or ranges, such as 10.0.0.0/8', (item) => {
  const [, base = '', length = '0'] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(String(item)) ?? [];
  return Number(length) <= ({ 4: 32, 6: 128 }[isIP(base)] ?? -1);
});

export class ChecksSettings {
  @Setting(flag, 'Check instances, and list those that fail as `DOWN`. Set it on every node.')
  readonly 'rookery.checks.enabled': boolean = false;

  @Setting(
    networks,
    'The only addresses that a check may connect to, such as `10.0.0.0/8`. It is required if checks are on.',
  )
  readonly 'rookery.checks.allowed-networks': readonly string[] | undefined;

  @Setting(
    oneOf(CHECK_METHODS),
    'How an instance is checked unless its metadata has `rookery.check`: `tcp`, `http` or `none`.',
  )
  readonly 'rookery.checks.method': CheckMethod = 'tcp';

  @Setting(wholeNumber(100), 'The time between checks of one instance.')
  readonly 'rookery.checks.interval-ms': number = 5000;

  @Setting(wholeNumber(10, 60_000), 'How long a check may take.')
  readonly 'rookery.checks.timeout-ms': number = 2000;

  @Setting(
    wholeNumber(1, 100),
    'How many checks in a row must fail before an instance is suspected. After a failure, the next check comes within a second.',
  )
  readonly 'rookery.checks.failures': number = 2;

  @Setting(wholeNumber(1, 10_000), 'The most checks that a node runs at the same time.')
  readonly 'rookery.checks.concurrency': number = 256;
}
