import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { Log } from '../runtime/log.js';
import { Settings } from '../settings/settings.js';
import type { Call, CallWithBody } from './call.js';
import { FastLane } from './fast-lane.js';
import { admit } from './nest-bridge.js';
import { readBody } from './read-body.js';
import { sendError } from './replies.js';
import { canonicalSegments, matchRoute, splitPath } from './router.js';

/**
 * Every request for the registry passes here first, whether the fast lane or a controller answers it,
 * so both get the same path handling and the same errors.
 */
@Injectable()
export class FrontDoor {
  private readonly contextPath: readonly string[];

  constructor(
    private readonly fastLane: FastLane,
    private readonly log: Log,
    settings: Settings,
  ) {
    this.contextPath = splitPath(settings['server.servlet.context-path']);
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
      try {
        const answered = this.answer(
          request,
          response,
          canonicalSegments(rawSegments, this.contextPath),
          query,
          express,
        );
        answered?.catch((error: unknown) => sendError(response, error, this.log));
      } catch (error) {
        sendError(response, error, this.log);
      }
    };
  }

  private answer(
    request: IncomingMessage,
    response: ServerResponse,
    segments: readonly string[],
    query: string,
    express: RequestListener,
  ): void | Promise<void> {
    const { route, params } = matchRoute(request.method, segments);
    const call: Call = { route, params, query: new URLSearchParams(query), request, response };
    const handler = this.fastLane.handlers[route];
    return handler ? handler(call) : this.handToNest(call, segments, express);
  }

  /** The body is read here, so that the body parsers of an embedding app find nothing to refuse. */
  private async handToNest(call: Call, segments: readonly string[], express: RequestListener): Promise<void> {
    const admitted: CallWithBody = { ...call, body: await readBody(call.request) };
    admit(admitted);
    const query = call.query.size > 0 ? `?${call.query.toString()}` : '';
    call.request.url = `/${segments.map(encodeURIComponent).join('/')}${query}`;
    express(call.request, call.response);
  }
}

function splitTarget(target: string): [path: string, query: string] {
  // Through a forward proxy, the target may be a whole URL.
  const relative = target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?]*/i, '');
  const mark = relative.indexOf('?');
  return mark < 0 ? [relative, ''] : [relative.slice(0, mark), relative.slice(mark + 1)];
}
