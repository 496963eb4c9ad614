import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { InstanceRecord } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { Log } from '../logging/log.js';
import { sendingProcess } from '../presence/holder-request.js';
import { Presence } from '../presence/presence.js';
import { keyOf } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';

/** The window is short, since a new process that starts `DOWN` within it is listed only after its first heartbeat. */
const AFTER_CANCEL_MS = 5000;

/** Stops a departing process's last registrations from undoing its own cancel, or another process's registration. */
@Injectable()
export class LateWrites {
  constructor(
    private readonly registry: Registry,
    private readonly presence: Presence,
    private readonly log: Log,
  ) {}

  /** Returns true if the registration must be dropped. Its sender is still answered as usual. */
  shouldDrop(record: InstanceRecord, request: IncomingMessage): boolean {
    const key = keyOf({ record });
    const sender = sendingProcess(request, key);
    // Only Rookery's client names its process. Older Spring clients send `DOWN` just after their cancel.
    const isLate = sender
      ? !this.presence.mayRegister(sender, record.status)
      : record.status === 'DOWN' && this.registry.msSinceCancel(key) < AFTER_CANCEL_MS;
    if (isLate)
      this.log.info(`${quote(key.app)} ${quote(key.id)} sent ${record.status} as it left, which is ignored`);
    return isLate;
  }
}
