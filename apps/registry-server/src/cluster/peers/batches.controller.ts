import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import { assertPortable, InvalidRecordError, MalformedBodyError } from '@rookery/protocol';
import { Limits } from '../../access/limits.js';
import { Heartbeats } from '../../eureka-api/heartbeats.js';
import { bodyJson } from '../../eureka-api/registration-body.js';
import type { CallWithBody } from '../../http/call.js';
import { HttpError } from '../../http/http-error.js';
import { CurrentCall, Handles, RegistryController } from '../../http/nest-bridge.js';
import { sendText } from '../../http/replies.js';
import type { Origin } from '../../registry/change.js';
import { Clock } from '../../registry/clock.js';
import { currentRecord } from '../../registry/entry.js';
import { Registry } from '../../registry/registry.js';
import { Settings } from '../../settings/settings.js';
import {
  type BatchItem,
  batchItemsOf,
  encodeResults,
  type ItemResult,
  readBatchItem,
} from './eureka-batches.js';

/** What Eureka nodes send. None of it is passed on. */
@RegistryController()
export class BatchesController {
  constructor(
    private readonly registry: Registry,
    private readonly heartbeats: Heartbeats,
    private readonly limits: Limits,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  @Handles('replicateBatch')
  replicateBatch(@CurrentCall() call: CallWithBody, @Res() response: ServerResponse): void {
    const document = bodyJson(call.request, call.body, this.settings);
    const results = batchItemsOf(document).map((value): ItemResult => {
      try {
        return this.apply(readBatchItem(value, this.clock.wallMs()), call.principal.replicated);
      } catch (error) {
        if (error instanceof HttpError) return { statusCode: error.status };
        if (error instanceof MalformedBodyError || error instanceof InvalidRecordError)
          return { statusCode: 400 };
        throw error;
      }
    });
    sendText(response, 200, 'application/json', encodeResults(results));
  }

  private apply(
    { action, key, lastDirtyTimestamp, status, overriddenStatus, record }: BatchItem,
    origin: Origin,
  ): ItemResult {
    const { registry } = this;
    const result = (wasFound: boolean): ItemResult => ({ statusCode: wasFound ? 200 : 404 });
    switch (action) {
      case 'Register':
        if (!record) throw new HttpError(400);
        this.limits.assertRoomFor(record);
        assertPortable(record);
        registry.register(record, origin);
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
