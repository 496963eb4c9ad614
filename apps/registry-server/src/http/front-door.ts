import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { FetchLimiter } from '../access/fetch-limiter.js';
import { Gate } from '../access/gate.js';
import { Audit } from '../monitoring/audit.js';
import { Traffic } from '../monitoring/traffic.js';
import { Availability } from '../runtime/availability.js';
import { Log } from '../runtime/log.js';
import { Settings } from '../settings/settings.js';
import type { Call, CallWithBody } from './call.js';
import { FastLane } from './fast-lane.js';
import { HttpError } from './http-error.js';
import { admit } from './nest-bridge.js';
import { Query } from './query.js';
import { readBody } from './read-body.js';
import { sendError } from './replies.js';
import { canonicalSegments, matchRoute, type RouteMatch, splitPath, withDashboardAt } from './router.js';
import { NEED_A_WHOLE_COPY, type RouteName, ROUTES } from './routes.js';

/**
 * Every request for the registry passes here first, whether the fast lane or a controller answers it,
 * so both get the same path handling, access rules, limits, errors and metrics.
 */
@Injectable()
export class FrontDoor {
  private readonly contextPath: readonly string[];
  private readonly dashboardPath: readonly string[];

  constructor(
    private readonly fastLane: FastLane,
    private readonly log: Log,
    private readonly settings: Settings,
    private readonly gate: Gate,
    private readonly traffic: Traffic,
    private readonly audit: Audit,
    private readonly availability: Availability,
    private readonly fetchLimiter: FetchLimiter,
  ) {
    this.contextPath = splitPath(settings['server.servlet.context-path']);
    this.dashboardPath = splitPath(settings['eureka.dashboard.path']);
  }

  /** With `isShared`, the server is another app's, and gets all that is not under `/eureka` untouched. */
  listener(express: RequestListener, isShared: boolean): RequestListener {
    return (request, response) => {
      const [path, query] = splitTarget(request.url ?? '/');
      const rawSegments = splitPath(path);
      if (isShared && rawSegments[0] !== 'eureka') {
        express(request, response);
        return;
      }
      const startedAt = performance.now();
      let route: RouteName | 'none' = 'none';
      let answering: void | Promise<void> = undefined;
      try {
        const match = this.match(request, rawSegments);
        route = match.route;
        answering = this.answer(request, response, match, query, express);
      } catch (error) {
        sendError(response, error, this.log);
      }
      if (answering) void this.follow(answering, route, response, startedAt);
      else this.traffic.count(route, response.statusCode, startedAt);
    };
  }

  private async follow(
    answering: Promise<void>,
    route: RouteName | 'none',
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

  private answer(
    request: IncomingMessage,
    response: ServerResponse,
    { route, params, segments }: RouteMatch,
    query: string,
    express: RequestListener,
  ): void | Promise<void> {
    const principal = this.gate.admit(request, ROUTES[route].access, params.app);
    if (!this.availability.hasCopy && NEED_A_WHOLE_COPY.has(route)) {
      throw new HttpError(503, 'This node does not have the whole registry yet', { 'retry-after': '1' });
    }
    this.fetchLimiter.admit(route, request.headers);
    const call: Call = { route, params, principal, query: new Query(query), request, response };
    const handler = this.fastLane.handlers[route];
    return handler ? handler(call) : this.handToNest(call, segments, express);
  }

  private match(request: IncomingMessage, rawSegments: readonly string[]): RouteMatch {
    try {
      const segments = canonicalSegments(rawSegments, this.contextPath);
      return matchRoute(request.method, withDashboardAt(this.dashboardPath, segments));
    } catch (error) {
      // Even what does not exist is for readers to know.
      this.gate.admit(request, 'reader', '');
      throw error;
    }
  }

  /**
   * Resolves when the response has closed. The body is read here, so that the body parsers of an
   * embedding app find nothing to refuse.
   */
  private async handToNest(call: Call, segments: readonly string[], express: RequestListener): Promise<void> {
    const closed = new Promise((resolve) => call.response.once('close', resolve));
    this.audit.follow(call);
    const limit =
      ROUTES[call.route].access === 'peer' ? 'rookery.limits.peer-body-bytes' : 'rookery.limits.body-bytes';
    const admitted: CallWithBody = {
      ...call,
      body: await readBody(call.request, limit, this.settings),
    };
    admit(admitted);
    const { params } = call.query;
    const query = params.size > 0 ? `?${params.toString()}` : '';
    call.request.url = `/${segments.map(encodeURIComponent).join('/')}${query}`;
    express(call.request, call.response);
    await closed;
  }
}

function splitTarget(target: string): [path: string, query: string] {
  // Through a forward proxy, the target may be a whole URL.
  const relative = target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?]*/i, '');
  const mark = relative.indexOf('?');
  return mark < 0 ? [relative, ''] : [relative.slice(0, mark), relative.slice(mark + 1)];
}
