import { Injectable } from '@nestjs/common';
import { parseCalledUrl } from '../called-url.js';
import { HttpCaller } from '../http-caller.js';
import { onAbort } from '../on-abort.js';
import { ServiceHttp, type ServiceRequestInit } from '../service-http.js';
import { FetchAttempt } from './fetch-attempt.js';
import { initWithoutLane } from './lane-header.js';
import { requestBody } from './request-body.js';
import { bodyOf, splitRequest } from './split-request.js';

@Injectable()
export class BalancedHttp extends ServiceHttp {
  constructor(readonly caller: HttpCaller) {
    super();
  }

  readonly fetch = async (input: string | URL | Request, given?: ServiceRequestInit): Promise<Response> => {
    const { caller } = this;
    const href = input instanceof Request ? input.url : String(input);
    if (caller.externalHosts.includes(href)) return fetch(input, initWithoutLane(input, given));
    const url = parseCalledUrl(href);
    // Neither error repeats the URL, which may hold a secret.
    if (!url) throw new TypeError('A service is called with a URL such as http://billing/invoices');
    if (url.credentials) throw new TypeError('A URL for fetch cannot include credentials');

    const rules = caller.rulesFor(url.service, given ?? {});
    const { request, init } = splitRequest(input, given);
    const body = requestBody(request?.body ? await bodyOf(request) : init.body);
    const { signal } = init;
    signal?.throwIfAborted();

    const sent = { init, body, rules, dispatcher: caller.connections.dispatcher(rules.connectTimeoutMs) };
    const { call, answer } = caller.call(
      {
        url,
        rules,
        method: init.method,
        isReplayable: body.isReplayable,
        send: (destination, wire) => new FetchAttempt(sent, destination, wire).send(),
      },
      given ?? {},
    );
    return signal ? answer.finally(onAbort(signal, () => call.abort(signal.reason))) : answer;
  };
}
