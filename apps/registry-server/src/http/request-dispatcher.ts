import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { PARTIAL_HEADER } from '@rookery/protocol';
import { AccessControl } from '../access/access-control.js';
import { LimitsSettings } from '../access/limits.settings.js';
import type { Principal } from '../access/principal.js';
import { HttpError } from '../common/http-error.js';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import { auditWhenAnswered } from './audit-log.js';
import { attachToRequest, type Call } from './call.js';
import { endWithClient } from './half-close.js';
import { splitPath, splitTarget } from './paths.js';
import { closeWithConnection } from './pipelining.js';
import { Query } from './query.js';
import { readBody } from './read-body.js';
import { type DeclaredRoute, type RouteMatch, RouteTable } from './route-table.js';
import { sendError } from './send.js';
import { ServedPaths } from './served-paths.js';
import { Traffic } from './traffic.js';

/** Maps the path of a request to the path at which its route is declared. */
type Locate = (rawSegments: readonly string[]) => readonly string[];

/**
 * Every request for the registry passes here first, whether or not it then goes through Express,
 * so both get the same path handling, access rules, limits, errors and metrics.
 */
@Injectable()
export class RequestDispatcher {
  constructor(
    private readonly routes: RouteTable,
    private readonly log: Log,
    private readonly settings: LimitsSettings,
    private readonly access: AccessControl,
    private readonly traffic: Traffic,
    private readonly copy: LocalCopy,
    private readonly paths: ServedPaths,
  ) {}

  /** `express` is the registry's own app. `host` is an embedding app, which gets every request outside `/eureka`. */
  listener(express: RequestListener, host?: RequestListener): RequestListener {
    return this.listenerFor((raw) => this.paths.onMainPort(raw), express, host);
  }

  managementListener(express: RequestListener): RequestListener {
    return this.listenerFor((raw) => this.paths.onManagementPort(raw), express);
  }

  private listenerFor(locate: Locate, express: RequestListener, host?: RequestListener): RequestListener {
    return (request, response) => {
      const [path, query] = splitTarget(request.url ?? '/');
      const rawSegments = splitPath(path);
      if (host && rawSegments[0] !== 'eureka') {
        host(request, response);
        return;
      }
      closeWithConnection(response);
      const startedAt = performance.now();
      let route: DeclaredRoute | undefined;
      let answering: void | Promise<void> = undefined;
      try {
        const match = this.match(request, rawSegments, locate);
        route = match instanceof Error ? undefined : match.route;
        answering = this.admit(request, response, match, query, express);
      } catch (error) {
        sendError(response, error, this.log);
      }
      if (answering) void this.countWhenDone(answering, route, response, startedAt);
      else this.traffic.count(route, response.statusCode, startedAt);
    };
  }

  private async countWhenDone(
    answering: Promise<void>,
    route: DeclaredRoute | undefined,
    response: ServerResponse,
    startedAt: number,
  ): Promise<void> {
    try {
      await answering;
    } catch (error) {
      sendError(response, error, this.log);
    }
    this.traffic.count(route, response.statusCode, startedAt);
  }

  private admit(
    request: IncomingMessage,
    response: ServerResponse,
    match: RouteMatch | Error,
    query: string,
    express: RequestListener,
  ): void | Promise<void> {
    // Only a reader may learn that a path does not exist.
    const admitted =
      match instanceof Error
        ? this.access.admit(request, 'reader', '')
        : this.access.admit(request, match.route.access, match.params.app);
    if (!(admitted instanceof Promise))
      return this.answer(request, response, match, admitted, query, express);
    return admitted.then((principal) => {
      // The events that a handler would wait for have passed.
      if (response.closed) throw new HttpError(400, 'The connection has closed');
      return this.answer(request, response, match, principal, query, express);
    });
  }

  private answer(
    request: IncomingMessage,
    response: ServerResponse,
    match: RouteMatch | Error,
    principal: Principal,
    query: string,
    express: RequestListener,
  ): void | Promise<void> {
    if (match instanceof Error) throw match;
    const { route, params, segments } = match;
    if (route.needsWholeRegistry && !this.copy.isServed) {
      throw new HttpError(503, 'This node does not have the whole registry yet', { 'retry-after': '1' });
    }
    if (route.needsWholeRegistry && this.copy.isPartial) response.setHeader(PARTIAL_HEADER, 'true');
    const call: Call = { params, principal, query: new Query(query), request, response };
    auditWhenAnswered(route, call, this.log);
    if (route.isStream) endWithClient(response);
    return route.bypassesExpress ? route.handler(call) : this.handToNest(route, call, segments, express);
  }

  private match(
    request: IncomingMessage,
    rawSegments: readonly string[],
    locate: Locate,
  ): RouteMatch | Error {
    try {
      return this.routes.match(request.method, locate(rawSegments));
    } catch (error) {
      return error instanceof Error ? error : new Error(String(error));
    }
  }

  /** Resolves when the response has closed. */
  private async handToNest(
    route: DeclaredRoute,
    call: Call,
    segments: readonly string[],
    express: RequestListener,
  ): Promise<void> {
    const closed = new Promise((resolve) => call.response.once('close', resolve));
    const limit = route.access === 'peer' ? 'rookery.limits.peer-body-bytes' : 'rookery.limits.body-bytes';
    attachToRequest({ ...call, body: await readBody(call.request, limit, this.settings) });
    const { params } = call.query;
    const query = params.size > 0 ? `?${params.toString()}` : '';
    call.request.url = `/${segments.map(encodeURIComponent).join('/')}${query}`;
    express(call.request, call.response);
    await closed;
  }
}
