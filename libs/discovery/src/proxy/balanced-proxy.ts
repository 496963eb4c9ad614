import {
  BadGatewayException,
  GatewayTimeoutException,
  MethodNotAllowedException,
  ServiceUnavailableException,
} from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { codeOf } from '@rookery/support';
import { NoInstanceError } from '../balancing/load-balancer.js';
import { isTimeout } from '../calls/call-errors.js';
import type { Caller } from '../calls/caller.js';
import { Destination } from '../http/destination.js';
import type { HttpCaller } from '../http/http-caller.js';
import { BAGGAGE, laneIn } from '../lanes/baggage.js';
import { rawRequest, rawResponse, takeOver } from './platform.js';
import { ProxyAttempt } from './proxy-attempt.js';
import { hopsLeftOf, type Origin, requestHeaders } from './request-headers.js';
import { assertOutside, splitPath } from './request-path.js';
import { onResponseClosed } from './response-closed.js';
import { copyResponseHeaders, relocated } from './response-headers.js';
import {
  type PlatformRequest,
  type PlatformResponse,
  type ProxyTarget,
  ServiceProxy,
} from './service-proxy.js';
import { Upload } from './upload.js';
import type { WebSockets } from './web-sockets.js';

export class BalancedProxy extends ServiceProxy {
  constructor(
    private readonly http: HttpCaller,
    private readonly caller: Caller,
    private readonly config: ApplicationConfig,
    private readonly webSockets: WebSockets,
  ) {
    super();
  }

  /** `longerRoutes` are the segments that lead from this route to each route below it. */
  async forward(
    platformRequest: PlatformRequest,
    platformResponse: PlatformResponse,
    target: ProxyTarget,
    longerRoutes: readonly (readonly string[])[] = [],
  ): Promise<void> {
    const [request, response] = [rawRequest(platformRequest), rawResponse(platformResponse)];
    const { method = 'GET', url = '/' } = request;
    const { prefix, rest } = splitPath(url, this.spellingsOf(target.prefix));
    assertOutside(rest, longerRoutes);
    // The answer to a TRACE would repeat the headers that the gateway adds.
    if (method === 'TRACE') throw new MethodNotAllowedException();
    if (hopsLeftOf(request) === 0) return void takeOver(platformResponse).writeHead(204).end();
    if (request.socket.destroyed || response.headersSent) return void takeOver(platformResponse);

    const service = target.service.toLowerCase();
    const servicePath = target.servicePath?.replace(/\/$/, '') ?? '';
    const path = servicePath || rest.startsWith('/') ? servicePath + rest : `/${rest}`;
    const rules = this.http.rulesFor(service, target);
    const sent = {
      dispatcher: this.http.connections.dispatcher(rules.connectTimeoutMs),
      method,
      headers: requestHeaders(request, platformRequest as Origin, servicePath ? undefined : prefix, target),
      upload: Upload.of(request),
      isWebSocket: this.webSockets.isHandshake(request),
    };
    const called = { service, path, isSecure: false, credentials: '', hasPort: false };
    const lane = target.lanes ? laneIn(request.headers[BAGGAGE]) : undefined;
    const { call, answer } = this.caller.lanes.run(lane, () =>
      this.http.call<ProxyAttempt>(
        {
          url: called,
          rules,
          method,
          isReplayable: !sent.upload,
          send: (destination, wire) => new ProxyAttempt(sent, destination).send(wire),
        },
        target,
      ),
    );

    let attempt: ProxyAttempt | undefined;
    // The caller may leave, or the app may answer in the service's place, as an interceptor with a time limit does.
    let isClosed = false;
    onResponseClosed(request, response, () => {
      isClosed = true;
      if (!attempt) call.abort(new Error('Nobody waits for the answer'));
      else if (!attempt.tunnel) attempt.cancel();
    });
    try {
      attempt = await answer;
      if (attempt.error) throw attempt.error;
    } catch (error) {
      if (!isClosed) throw exceptionFor(error);
    }
    takeOver(platformResponse);
    if (isClosed || response.headersSent || !attempt) return attempt?.cancel();

    const { instance } = attempt.destination;
    copyResponseHeaders(attempt.headers, response, (location) => {
      const base = new Destination(instance, { ...called, path: servicePath || '/' }, rules.basePath);
      return relocated(location, base.url, prefix);
    });
    if (attempt.tunnel) return this.webSockets.join(request, attempt.tunnel);
    if (request.httpVersionMajor === 1 && /^[ -~]*$/.test(attempt.statusText))
      response.statusMessage = attempt.statusText;
    response.writeHead(attempt.status);
    attempt.pipe(response);
  }

  /** A route has the global prefix before it, unless the app has excluded that route. */
  private spellingsOf(prefix: string | undefined): string[] {
    if (prefix === undefined) return [''];
    const global = this.config.getGlobalPrefix();
    return global ? [`${global}/${prefix}`, prefix] : [prefix];
  }
}

/** The cause names the instance, so it is for the app's own filters and logs, and stays out of the body. */
function exceptionFor(cause: unknown): unknown {
  // The app has given a header that cannot be sent.
  if (codeOf(cause) === 'UND_ERR_INVALID_ARG') return cause;
  if (cause instanceof NoInstanceError) return new ServiceUnavailableException(undefined, { cause });
  return isTimeout(cause) || codeOf(cause) === 'UND_ERR_CONNECT_TIMEOUT'
    ? new GatewayTimeoutException(undefined, { cause })
    : new BadGatewayException(undefined, { cause });
}
