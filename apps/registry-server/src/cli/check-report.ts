import { urlHost } from '@rookery/support';
import type { UnusedKey } from '../settings/unused-keys.js';
import { printable, printTable } from './output.js';
import { printSettings, type SettingRow } from './setting-rows.js';

export interface Listener {
  readonly address: string;
  readonly port: number;
  readonly tls: boolean;
}

/** What `check --json` prints. Scripts read it, so its names are fixed. */
export interface CheckReport {
  readonly wouldStart: boolean;
  readonly files: readonly string[];
  readonly profiles: readonly string[];
  readonly listens: Listener & {
    readonly path: string;
    readonly credentials: boolean;
    /** The listener on the management port, if there is one. */
    readonly management: Listener | null;
    /** Where the settings put each probe and the scrape. */
    readonly probes: readonly { readonly probe: string; readonly url: string }[];
  };
  /** The URLs of Config Servers, peers, Redis and other regions. */
  readonly talksTo: readonly string[];
  readonly honoured: readonly SettingRow[];
  readonly noEffect: readonly UnusedKey[];
  readonly warnings: readonly string[];
  readonly problems: readonly string[];
}

export function printReport(report: CheckReport): void {
  const { files, profiles, talksTo, honoured, noEffect, warnings, problems } = report;
  const { path, credentials, management, probes } = report.listens;
  printTable([
    ['Files', files.join(', ')],
    ['Profiles', profiles.join(', ')],
    ['Listens at', `${originOf(report.listens)}${path}, ${credentials ? 'with' : 'without'} credentials`],
    ...(management ? [['Management at', originOf(management)]] : []),
    ['Talks to', talksTo.join(', ')],
  ]);
  printSection(probes, () => printTable([['PROBE', 'AT'], ...probes.map(({ probe, url }) => [probe, url])]));
  printSection(honoured, () => printSettings('HONOURED', honoured));
  printSection(noEffect, () =>
    printTable([['NO EFFECT', 'FROM'], ...noEffect.map(({ key, origin }) => [key, origin])]),
  );
  printSection(warnings, () => console.log(['WARNINGS', ...warnings.map(printable)].join('\n')));
  printSection(problems, () => console.log(['STOPS THE START', ...problems.map(printable)].join('\n')));
  console.log(report.wouldStart ? '\nRookery would start.' : '\nRookery would not start.');
}

export function originOf({ address, port, tls }: Listener): string {
  return `${tls ? 'https' : 'http'}://${urlHost(address)}:${port}`;
}

function printSection(items: readonly unknown[], print: () => void): void {
  if (items.length === 0) return;
  console.log();
  print();
}
