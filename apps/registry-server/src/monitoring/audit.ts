import { Injectable } from '@nestjs/common';
import { quote } from '@rookery/support';
import type { Call } from '../http/call.js';
import type { RouteName } from '../http/routes.js';
import { Log } from '../runtime/log.js';

type Wording = (instance: string, query: URLSearchParams) => string;

const ACTIONS: Readonly<Partial<Record<RouteName, Wording>>> = {
  setOverride: (instance, query) =>
    `override the status of ${instance} with ${quote(query.get('value') ?? '')}`,
  removeOverride: (instance) => `remove the override from ${instance}`,
  // Values may be private, and the keys say enough.
  updateMetadata: (instance, query) =>
    `edit ${quote([...query.keys()].join())} in the metadata of ${instance}`,
  cancel: (instance) => `remove ${instance}`,
  endSelfPreservation: () => 'end self-preservation',
};

/** One line for each operator action: who asked for what, from where, and how it was answered. */
@Injectable()
export class Audit {
  constructor(private readonly log: Log) {}

  follow({ route, params: { app, id }, principal, query, request, response }: Call): void {
    const action = ACTIONS[route];
    // An instance that cancels is no operator, though with no credentials set the two cannot be told apart.
    if (!action || (route === 'cancel' && !principal.has('operate'))) return;
    const { name: user } = principal;
    const address = request.socket.remoteAddress;
    response.once('close', () => {
      const status = response.statusCode;
      const instance = `instance ${quote(id)} of ${quote(app)}`;
      const line = `Audit: ${user === undefined ? 'someone' : quote(user)} at ${address} asked to ${action(instance, query.params)}: ${status}`;
      this.log.info(line, {
        audit: { action: route, user, address, app: app || undefined, instanceId: id || undefined, status },
      });
    });
  }
}
