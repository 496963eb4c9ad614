import { Inject, Injectable } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Caller } from '../calls/caller.js';
import type { ClientConfig } from '../config/client-config.js';
import { BAGGAGE, laneIn } from '../lanes/baggage.js';
import type { LaneContext } from '../lanes/lane-context.js';
import { dropLaneFromTrace } from '../lanes/traced-baggage.js';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';
import {
  aroundEachRequest,
  aroundFastifyMiddleware,
  hasHandlers,
  onAdapter,
  type RequestWrapper,
  rpcTargetsOf,
} from './nest-internals.js';
import { aroundGrpcCalls } from './rpc/grpc-server.js';
import { handleWithin, interceptTcpMessages } from './rpc/tcp-messages.js';
import { CLIENT_CONFIG } from './tokens.js';

const lostLane = (requests: string): string => `The calls that ${requests} cause do not stay in their lane.`;

/** With the option `lanes`, handles each request in the lane that its baggage names, on every transport. */
@Injectable()
export class IncomingLanes {
  private readonly lanes: LaneContext;

  /** `Caller` is made after the tracer, so a TCP message's trace has been extracted by the time its lane is read. */
  constructor(
    { lanes }: Caller,
    adapterHost: HttpAdapterHost,
    modules: ModulesContainer,
    @Inject(CLIENT_CONFIG) config: ClientConfig,
  ) {
    this.lanes = lanes;
    if (!config.lanes) return;
    this.followHttp(adapterHost);
    this.followMicroservices(modules);
  }

  private followHttp(adapterHost: HttpAdapterHost): void {
    const wrapper: RequestWrapper = (request, response, proceed) =>
      this.enter(request.headers[BAGGAGE], proceed, [request, response]);
    onAdapter(adapterHost, (adapter) => {
      aroundEachRequest(adapter, lostLane('HTTP requests'), wrapper);
      aroundFastifyMiddleware(adapter, wrapper);
    });
  }

  private followMicroservices(modules: ModulesContainer): void {
    const servers = rpcTargetsOf(modules);
    if (!servers && hasHandlers(modules, 'message'))
      warnOfUnexpectedInternals('Nest', 'the list of microservices that 11.1.4 added', lostLane('messages'));
    servers?.subscribe((server) => {
      interceptTcpMessages(server, lostLane('TCP messages'), ({ metadata }, handle) =>
        handleWithin((work) => this.enter(metadata[BAGGAGE], work), handle),
      );
      aroundGrpcCalls(server, lostLane('gRPC calls'), (call, proceed) =>
        this.enter(call.metadata.get(BAGGAGE), proceed, [call]),
      );
    });
  }

  /** A request with no lane enters too, as it may have waited on its connection behind a request that had one. */
  private enter<Result>(baggage: unknown, work: () => Result, streams: NodeJS.EventEmitter[] = []): Result {
    if (baggage !== undefined) dropLaneFromTrace();
    return this.lanes.run(laneIn(baggage), () => {
      for (const stream of streams) this.lanes.bindEvents(stream);
      return work();
    });
  }
}
