import type { Provider } from '@nestjs/common';
import { PeerRoute } from './cluster/peers/peer-route.js';
import { HeartbeatRoute } from './eureka-api/heartbeat-route.js';
import { ListingRoutes } from './eureka-api/listing-routes.js';
import { RegistrationRoute } from './eureka-api/registration-route.js';
import { FastLane } from './http/fast-lane.js';
import { WatchRoute } from './watch/watch-route.js';

/** Nearly all of a registry's traffic. */
function createFastLane(
  heartbeats: HeartbeatRoute,
  registrations: RegistrationRoute,
  listings: ListingRoutes,
  streams: WatchRoute,
  peers: PeerRoute,
): FastLane {
  return {
    handlers: {
      renew: (call) => heartbeats.renew(call),
      register: (call) => registrations.register(call),
      listAll: (call) => listings.all(call),
      listDelta: (call) => listings.delta(call),
      listApp: (call) => listings.list(call, { kind: 'app', name: call.params.app }),
      listVip: (call) => listings.list(call, { kind: 'vip', name: call.params.name }),
      listSecureVip: (call) => listings.list(call, { kind: 'svip', name: call.params.name }),
      // A response that has been through Express is slow to write to, which a stream would pay at every change.
      watch: (call) => streams.open(call),
      greetPeer: (call) => peers.greet(call),
      exchangeWithPeer: (call) => peers.exchange(call),
    },
  };
}

export const FAST_LANE_PROVIDER: Provider = {
  provide: FastLane,
  useFactory: createFastLane,
  inject: [HeartbeatRoute, RegistrationRoute, ListingRoutes, WatchRoute, PeerRoute],
};
