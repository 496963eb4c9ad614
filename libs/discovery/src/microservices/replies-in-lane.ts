import type { CallInvocationTransformer } from '@grpc/grpc-js';
import type { GrpcOptions } from '@nestjs/microservices';
import type { LaneContext } from '../lanes/lane-context.js';

/**
 * Makes a gRPC call's replies come in the lane in which it was made. grpc-js would deliver those of a call that has
 * waited for a connection in the lane of the call that opened it.
 */
export function withRepliesInLane(
  options: GrpcOptions['options'],
  lanes: LaneContext,
): GrpcOptions['options'] {
  const transform = options.channelOptions?.callInvocationTransformer as CallInvocationTransformer;
  const callInvocationTransformer: CallInvocationTransformer = (given) => {
    const properties = transform(given);
    lanes.bindEvents(properties.call);
    properties.callback &&= lanes.bind(properties.callback);
    return properties;
  };
  return { ...options, channelOptions: { ...options.channelOptions, callInvocationTransformer } };
}
