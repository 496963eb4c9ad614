import { Injectable } from '@nestjs/common';
import type { Call } from '../http/call.js';
import { acknowledge } from '../http/replies.js';
import { Registry } from '../registry/registry.js';
import { Heartbeats } from './heartbeats.js';
import { dirtyTimestampParam, instanceKey, optionalStatusParam, originOf } from './request-values.js';
import { sendInstance } from './send-instance.js';

@Injectable()
export class HeartbeatRoute {
  constructor(
    private readonly registry: Registry,
    private readonly heartbeats: Heartbeats,
  ) {}

  renew(call: Call): void {
    const key = instanceKey(call, this.registry);
    const origin = originOf(call);
    const status = this.heartbeats.receive({
      key,
      origin,
      lastDirtyTimestamp: dirtyTimestampParam(call),
      overriddenStatus: origin.replicated ? optionalStatusParam(call, 'overriddenstatus') : undefined,
    });
    const newer = status === 409 && this.registry.find(key);
    if (newer) sendInstance(call, status, newer);
    else acknowledge(call.response, status);
  }
}
