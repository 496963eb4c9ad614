import { Controller, Post } from '@nestjs/common';
import { assertPortable, InvalidRecordError, MalformedBodyError } from '@rookery/protocol';
import { Limits } from '../access/limits.js';
import { LimitsSettings } from '../access/limits.settings.js';
import {
  type BatchItem,
  batchItemsOf,
  encodeResults,
  type ItemResult,
  readBatchItem,
} from '../cluster/peers/eureka-batches.js';
import { HttpError } from '../common/http-error.js';
import { type CallWithBody, CurrentCall } from '../http/call.js';
import { bodyJson } from '../http/decode-body.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { Clock } from '../registry/clock.js';
import { currentRecord } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { Heartbeats } from './heartbeats.js';
import { LateWrites } from './late-writes.js';

/** Applies the batches of writes that Eureka nodes replicate. None of these writes is passed on. */
@Controller('eureka')
export class BatchesController {
  constructor(
    private readonly registry: Registry,
    private readonly heartbeats: Heartbeats,
    private readonly lateWrites: LateWrites,
    private readonly limits: Limits,
    private readonly clock: Clock,
    private readonly settings: LimitsSettings,
  ) {}

  @Post('peerreplication/batch')
  @Route({ name: 'replicateBatch', access: 'peer' })
  replicateBatch(@CurrentCall() call: CallWithBody): Reply {
    const document = bodyJson(call.request, call.body, this.settings);
    const results = batchItemsOf(document).map((value): ItemResult => {
      try {
        return this.apply(readBatchItem(value, this.clock.wallMs()), call);
      } catch (error) {
        if (error instanceof HttpError) return { statusCode: error.status };
        if (error instanceof MalformedBodyError || error instanceof InvalidRecordError)
          return { statusCode: 400 };
        throw error;
      }
    });
    return new Reply(200, { type: 'application/json', text: encodeResults(results) });
  }

  private apply(
    { action, key, lastDirtyTimestamp, status, overriddenStatus, record }: BatchItem,
    { request, principal }: CallWithBody,
  ): ItemResult {
    const origin = principal.replicated;
    const { registry } = this;
    const result = (wasFound: boolean): ItemResult => ({ statusCode: wasFound ? 200 : 404 });
    switch (action) {
      case 'Register':
        if (!record) throw new HttpError(400);
        this.limits.assertRoomFor(record);
        assertPortable(record);
        if (!this.lateWrites.shouldDrop(record, request)) registry.register(record, origin);
        return result(true);
      case 'Heartbeat': {
        const statusCode = this.heartbeats.receive({ key, lastDirtyTimestamp, overriddenStatus, origin });
        const newer = statusCode === 409 ? registry.find(key) : undefined;
        return { statusCode, record: newer && currentRecord(newer) };
      }
      case 'Cancel':
        this.limits.assertKeySize(key);
        return result(registry.cancel(key, origin));
      case 'StatusUpdate':
        if (!status) throw new HttpError(400);
        return result(registry.setOverride(key, status, lastDirtyTimestamp, origin));
      case 'DeleteStatusOverride':
        // `UNKNOWN` is what Eureka sends when no status was named.
        return result(
          registry.removeOverride(key, status === 'UNKNOWN' ? undefined : status, lastDirtyTimestamp, origin),
        );
    }
  }
}
