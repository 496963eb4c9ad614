import type { ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { Timers } from '../node/timers.js';
import { Authenticator } from './authenticator.js';
import type { Principal } from './principal.js';

const SWEEP_MS = 1000;

export interface OpenStream {
  readonly principal: Principal;
  /** The app whose instance the stream holds, if it holds one. */
  readonly heldApp: string | undefined;
  /** Ends the stream in good order, so that neither side takes it for a lost connection. */
  readonly end: () => void;
}

/** Ends each stream whose credentials have expired or been withdrawn, or no longer allow what it does. */
@Injectable()
export class OpenStreams {
  private readonly streams = new Map<ServerResponse, OpenStream>();

  constructor(
    private readonly authenticator: Authenticator,
    timers: Timers,
  ) {
    timers.every('expired streams', SWEEP_MS, () =>
      this.endWhere((_, { principal }) => !principal.isCurrent),
    );
  }

  add(response: ServerResponse, stream: OpenStream): void {
    this.streams.set(response, stream);
    response.once('close', () => this.streams.delete(response));
  }

  /** To be called when the credentials have changed. */
  review(): void {
    this.endWhere(({ req }, { principal, heldApp }) => {
      const now = this.authenticator.identifyAgain(req, principal);
      const mayRead = now?.has('read') || this.authenticator.anonymous.has('read');
      return !now || !mayRead || (heldApp !== undefined && !now.owns(heldApp));
    });
  }

  private endWhere(hasLapsed: (response: ServerResponse, stream: OpenStream) => boolean): void {
    for (const [response, stream] of this.streams) {
      if (!hasLapsed(response, stream)) continue;
      this.streams.delete(response);
      stream.end();
    }
  }
}
