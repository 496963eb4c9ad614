import { Controller, Post } from '@nestjs/common';
import {
  assertPortable,
  decodeInstance,
  ENCODERS,
  type Format,
  type InstanceRecord,
  MalformedBodyError,
  TooDeepError,
  xmlElement,
} from '@rookery/protocol';
import { quote } from '@rookery/support';
import { AccessControl } from '../access/access-control.js';
import { Limits, overLimit } from '../access/limits.js';
import { LimitsSettings } from '../access/limits.settings.js';
import { ClientSightings } from '../clients/client-sightings.js';
import type { Call } from '../http/call.js';
import { bodyFormat, bodyText } from '../http/decode-body.js';
import { readBody } from '../http/read-body.js';
import { Route } from '../http/route.js';
import { acknowledge, sendText } from '../http/send.js';
import { Log } from '../logging/log.js';
import { keyOf } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { Storage } from '../storage/storage.js';
import { HeartbeatConnections } from './heartbeat-connections.js';
import { LateWrites } from './late-writes.js';
import { originOf, originOfRegistration } from './request-values.js';

const UNDATED = -Infinity;

/** Reads, checks and stores a registration. */
@Controller('eureka')
export class RegistrationController {
  constructor(
    private readonly registry: Registry,
    private readonly log: Log,
    private readonly access: AccessControl,
    private readonly limits: Limits,
    private readonly storage: Storage,
    private readonly lateWrites: LateWrites,
    private readonly connections: HeartbeatConnections,
    private readonly sightings: ClientSightings,
    private readonly settings: LimitsSettings,
  ) {}

  @Post('apps/:app')
  @Route({ name: 'register', access: 'owner', bypassesExpress: true })
  async register(call: Call): Promise<void> {
    const { request, response } = call;
    const body = await readBody(request, 'rookery.limits.body-bytes', this.settings);
    const format = bodyFormat(request);
    try {
      const record = this.dated(
        decodeInstance(bodyText(request, body), format, {
          now: UNDATED,
          app: call.params.app,
          maxNesting: this.settings['rookery.limits.nesting'],
        }),
      );
      this.access.assertOwnsVips(request, call.principal, record);
      this.limits.assertRoomFor(record);
      assertPortable(record);
      // Eureka's JSON reader puts the group in upper case, and its XML reader does not.
      const appGroupName = format === 'json' ? record.appGroupName?.toUpperCase() : record.appGroupName;
      this.store(appGroupName === record.appGroupName ? record : { ...record, appGroupName }, call);
      const key = keyOf({ record });
      this.connections.note(request.socket, key);
      if (!originOf(call).replicated) this.sightings.noteRenewal(call);
      await this.storage.saveOverrideOf(key);
      acknowledge(response, 204);
    } catch (error) {
      if (error instanceof TooDeepError)
        throw overLimit(400, error.message, 'rookery.limits.nesting', this.settings);
      if (!(error instanceof MalformedBodyError)) throw error;
      sendText(response, 400, ENCODERS[format].full.contentType, parseFailure(format, error.message));
    }
  }

  private dated(record: InstanceRecord): InstanceRecord {
    if (record.lastDirtyTimestamp !== UNDATED) return record;
    return { ...record, lastDirtyTimestamp: this.registry.nextTimestampOf(keyOf({ record })) };
  }

  /** As in Eureka, the sender is not told when its record is ignored. */
  private store(record: InstanceRecord, call: Call): void {
    if (
      this.lateWrites.shouldDrop(record, call.request) ||
      this.registry.register(record, originOfRegistration(call))
    )
      return;
    this.log.info(
      `${quote(record.app)} ${quote(record.instanceId)} sent a registration that is ignored, as its lastDirtyTimestamp is before the stored one's`,
    );
  }
}

/** Returns Eureka's error document for a body that cannot be parsed, with the cause added. */
function parseFailure(format: Format, cause: string): string {
  const message = `cannot parse request body: ${cause}`;
  return format === 'json'
    ? JSON.stringify({ error: message })
    : `<error>${xmlElement('message', message)}</error>`;
}
