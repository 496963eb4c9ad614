import type * as OpenTelemetryApi from '@opentelemetry/api';
import { codeOf } from '@rookery/support';

export type Api = typeof OpenTelemetryApi;

/** The name under which spans and metrics are recorded. */
export const SCOPE = 'nestjs-rookery';
export const SERVICE_PEER_NAME = 'service.peer.name';

/** The API is an optional peer. It leads to whichever SDK the app has started, and does nothing without one. */
export async function loadApi(): Promise<Api> {
  try {
    return await import('@opentelemetry/api');
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new Error('DiscoveryTelemetryModule needs its library: npm install @opentelemetry/api', { cause });
  }
}
