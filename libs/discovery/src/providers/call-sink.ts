import type { CallReport, CallReportReply } from '@rookery/protocol';
import type { ProviderConnection } from './provider.js';

export type Delivery =
  | ({ readonly result: 'counted' } & CallReportReply)
  /** No node has seen the report, so its counts may be sent again. */
  | { readonly result: 'unsent' }
  /** A node may have counted the report. Its counts are dropped, as none may be counted twice. */
  | { readonly result: 'unknown' }
  /** The registry takes no reports, or none from this app. */
  | { readonly result: 'unwanted' }
  | { readonly result: 'refused'; readonly reason: string };

/** Takes the reports of the app `caller`. It never rejects. */
export type CallSink = (caller: string, report: CallReport, signal: AbortSignal) => Promise<Delivery>;

/** Only Rookery takes reports, so this is no part of what a provider of the user's implements. */
export interface ConnectionWithSink extends ProviderConnection {
  readonly callSink?: CallSink;
}
