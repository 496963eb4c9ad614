import { urlHost } from '@rookery/support';
import type { UnusedKey } from '../settings/unused-keys.js';
import { printable, printTable } from './output.js';
import { printSettings, type SettingRow } from './setting-rows.js';

/** What `check --json` prints. Scripts read it, so its names are fixed. */
export interface CheckReport {
  readonly wouldStart: boolean;
  readonly files: readonly string[];
  readonly profiles: readonly string[];
  readonly listens: {
    readonly address: string;
    readonly port: number;
    readonly path: string;
    readonly tls: boolean;
    readonly credentials: boolean;
  };
  /** Peers, Redis and other regions. */
  readonly talksTo: readonly string[];
  readonly honoured: readonly SettingRow[];
  readonly noEffect: readonly UnusedKey[];
  readonly warnings: readonly string[];
  readonly problems: readonly string[];
}

export function printReport(report: CheckReport): void {
  const { files, profiles, talksTo, honoured, noEffect, warnings, problems } = report;
  const { address, port, path, tls, credentials } = report.listens;
  const url = `${tls ? 'https' : 'http'}://${urlHost(address)}:${port}${path}`;
  printTable([
    ['Files', files.join(', ')],
    ['Profiles', profiles.join(', ')],
    ['Listens at', `${url}, ${credentials ? 'with' : 'without'} credentials`],
    ['Talks to', talksTo.join(', ')],
  ]);
  printSection(honoured, () => printSettings('HONOURED', honoured));
  printSection(noEffect, () =>
    printTable([['NO EFFECT', 'FROM'], ...noEffect.map(({ key, origin }) => [key, origin])]),
  );
  printSection(warnings, () => console.log(['WARNINGS', ...warnings.map(printable)].join('\n')));
  printSection(problems, () => console.log(['STOPS THE START', ...problems.map(printable)].join('\n')));
  console.log(report.wouldStart ? '\nRookery would start.' : '\nRookery would not start.');
}

function printSection(items: readonly unknown[], print: () => void): void {
  if (items.length === 0) return;
  console.log();
  print();
}
