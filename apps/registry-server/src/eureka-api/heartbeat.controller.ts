import { Controller, Put } from '@nestjs/common';
import { HOLDER_HEADER } from '@rookery/protocol';
import { ClientSightings } from '../clients/client-sightings.js';
import type { Call } from '../http/call.js';
import { Route } from '../http/route.js';
import { acknowledge } from '../http/send.js';
import { Registry } from '../registry/registry.js';
import { HeartbeatConnections } from './heartbeat-connections.js';
import { Heartbeats } from './heartbeats.js';
import { instanceReply } from './instance-reply.js';
import { dirtyTimestampParam, instanceKey, optionalStatusParam, originOf } from './request-values.js';

@Controller('eureka')
export class HeartbeatController {
  constructor(
    private readonly registry: Registry,
    private readonly heartbeats: Heartbeats,
    private readonly connections: HeartbeatConnections,
    private readonly sightings: ClientSightings,
  ) {}

  @Put('apps/:app/:id')
  @Route({ name: 'renew', access: 'owner', bypassesExpress: true })
  renew(call: Call): void {
    const key = instanceKey(call, this.registry);
    const origin = originOf(call);
    const status = this.heartbeats.receive({
      key,
      origin,
      isFromNamedProcess: call.request.headers[HOLDER_HEADER] !== undefined,
      lastDirtyTimestamp: dirtyTimestampParam(call),
      overriddenStatus: origin.replicated ? optionalStatusParam(call, 'overriddenstatus') : undefined,
    });
    if (status === 200 && !origin.replicated) {
      this.connections.note(call.request.socket, key);
      this.sightings.noteRenewal(call);
    }
    const newer = status === 409 && this.registry.find(key);
    if (newer) instanceReply(call, status, newer).send(call.response);
    else acknowledge(call.response, status);
  }
}
