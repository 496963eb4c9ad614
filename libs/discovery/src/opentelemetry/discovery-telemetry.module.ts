import { Global, Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { BalancerInspector } from '../balancing/balancer-inspector.js';
import { Caller } from '../calls/caller.js';
import { Tracer } from '../calls/tracer.js';
import { Discovery } from '../discovery.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { type Api, loadApi } from './api.js';
import { CallMetrics } from './call-metrics.js';
import { CallTracer } from './call-tracer.js';
import { traceTcpServers } from './tcp-server-spans.js';

const API = Symbol('OpenTelemetry API');

function createTracer(api: Api, modules: ModulesContainer): Tracer {
  traceTcpServers(api, modules);
  return new CallTracer(api);
}

function createMetrics(
  api: Api,
  caller?: Caller,
  balancer?: BalancerInspector,
  discovery?: Discovery,
): CallMetrics {
  if (!caller || !balancer || !discovery)
    throw new DiscoveryOptionsError('DiscoveryTelemetryModule needs DiscoveryModule.forRoot() in the app');
  return new CallMetrics(api, caller, balancer, discovery);
}

/** Records the app's calls by service name as traces and metrics, with the app's own OpenTelemetry SDK. */
@Global()
@Module({
  providers: [
    { provide: API, useFactory: loadApi },
    { provide: Tracer, useFactory: createTracer, inject: [API, ModulesContainer] },
    {
      provide: CallMetrics,
      useFactory: createMetrics,
      inject: [API, ...[Caller, BalancerInspector, Discovery].map((token) => ({ token, optional: true }))],
    },
  ],
  exports: [Tracer],
})
export class DiscoveryTelemetryModule {}
