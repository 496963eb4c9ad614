import { Controller, Post } from '@nestjs/common';
import {
  assertPortable,
  decodeInstance,
  ENCODERS,
  type Format,
  MalformedBodyError,
  TooDeepError,
  xmlElement,
} from '@rookery/protocol';
import { assertOwnsVips } from '../access/access-control.js';
import { Limits, overLimit } from '../access/limits.js';
import type { Call } from '../http/call.js';
import { bodyFormat, bodyText } from '../http/decode-body.js';
import { readBody } from '../http/read-body.js';
import { Route } from '../http/route.js';
import { acknowledge, sendText } from '../http/send.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { Settings } from '../settings/settings.js';
import { LateWrites } from './late-writes.js';
import { originOf } from './request-values.js';

/** Reads, checks and stores a registration. */
@Controller('eureka')
export class RegistrationController {
  constructor(
    private readonly registry: Registry,
    private readonly clock: Clock,
    private readonly limits: Limits,
    private readonly lateWrites: LateWrites,
    private readonly settings: Settings,
  ) {}

  @Post('apps/:app')
  @Route({ name: 'register', access: 'owner', fastLane: true })
  async register(call: Call): Promise<void> {
    const { request, response } = call;
    const body = await readBody(request, 'rookery.limits.body-bytes', this.settings);
    const format = bodyFormat(request);
    try {
      const record = decodeInstance(bodyText(request, body), format, {
        now: this.clock.wallMs(),
        app: call.params.app,
        maxNesting: this.settings['rookery.limits.nesting'],
      });
      assertOwnsVips(call.principal, record);
      this.limits.assertRoomFor(record);
      assertPortable(record);
      // Eureka's JSON reader puts the group in upper case, and its XML reader does not.
      const appGroupName = format === 'json' ? record.appGroupName?.toUpperCase() : record.appGroupName;
      if (!this.lateWrites.shouldDrop(record, request))
        this.registry.register(
          appGroupName === record.appGroupName ? record : { ...record, appGroupName },
          originOf(call),
        );
      acknowledge(response, 204);
    } catch (error) {
      if (error instanceof TooDeepError)
        throw overLimit(400, error.message, 'rookery.limits.nesting', this.settings);
      if (!(error instanceof MalformedBodyError)) throw error;
      sendText(response, 400, ENCODERS[format].full.contentType, parseFailure(format, error.message));
    }
  }
}

/** Eureka's document for this case, with the cause added. */
function parseFailure(format: Format, cause: string): string {
  const message = `cannot parse request body: ${cause}`;
  return format === 'json'
    ? JSON.stringify({ error: message })
    : `<error>${xmlElement('message', message)}</error>`;
}
