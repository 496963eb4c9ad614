import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import {
  assertPortable,
  decodeInstance,
  ENCODERS,
  type Format,
  MalformedBodyError,
  TooDeepError,
  xmlElement,
} from '@rookery/protocol';
import { assertOwnsVips } from '../access/gate.js';
import { Limits, overLimit } from '../access/limits.js';
import type { CallWithBody } from '../http/call.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendEmpty, sendText } from '../http/replies.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { Settings } from '../settings/settings.js';
import { bodyFormat, bodyText } from './registration-body.js';
import { instanceKey, originOf } from './request-values.js';

@RegistryController()
export class RegistrationController {
  constructor(
    private readonly registry: Registry,
    private readonly clock: Clock,
    private readonly limits: Limits,
    private readonly settings: Settings,
  ) {}

  @Handles('register')
  register(@CurrentCall() call: CallWithBody, @Res() response: ServerResponse): void {
    const format = bodyFormat(call);
    try {
      const record = decodeInstance(bodyText(call), format, {
        now: this.clock.wallMs(),
        app: call.params.app,
        maxNesting: this.settings['rookery.limits.nesting'],
      });
      assertOwnsVips(call.principal, record);
      this.limits.assertRoomFor(record);
      assertPortable(record);
      // Eureka's JSON reader puts the group in upper case, and its XML reader does not.
      const appGroupName = format === 'json' ? record.appGroupName?.toUpperCase() : record.appGroupName;
      this.registry.register({ ...record, appGroupName }, originOf(call));
      sendEmpty(response, 204);
    } catch (error) {
      if (error instanceof TooDeepError)
        throw overLimit(400, error.message, 'rookery.limits.nesting', this.settings);
      if (!(error instanceof MalformedBodyError)) throw error;
      sendText(response, 400, ENCODERS[format].full.contentType, parseFailure(format, error.message));
    }
  }

  @Handles('cancel')
  cancel(@CurrentCall() call: CallWithBody, @Res() response: ServerResponse): void {
    const key = instanceKey(call, this.registry);
    // Even a cancel that finds nothing is remembered, so its size is bounded as a record's is.
    this.limits.assertKeySize(key);
    const found = this.registry.cancel(key, originOf(call));
    sendEmpty(response, found ? 200 : 404);
  }
}

/** Eureka's document for this case, with the cause added. */
function parseFailure(format: Format, cause: string): string {
  const message = `cannot parse request body: ${cause}`;
  return format === 'json'
    ? JSON.stringify({ error: message })
    : `<error>${xmlElement('message', message)}</error>`;
}
