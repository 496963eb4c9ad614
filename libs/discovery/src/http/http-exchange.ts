import type { Attempt, AttemptListener, Exchange } from '../calls/exchange.js';
import type { Ending } from '../calls/outcome.js';
import type { HttpTrace } from '../calls/tracer.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Deferred } from '../supervision/deferred.js';
import type { CallRules } from './call-rules.js';
import type { CalledUrl } from './called-url.js';
import { Destination } from './destination.js';

const REPEATABILITY = new Map<string, Exchange['repeatability']>([
  ['GET', 'safe'],
  ['HEAD', 'safe'],
  ['OPTIONS', 'safe'],
  ['PUT', 'idempotent'],
  ['DELETE', 'idempotent'],
]);
/** The instance cannot serve now, and another may. A 500 is about the request, and would come again. */
const UNAVAILABLE = new Set([502, 503, 504]);

/** The beginning of a response. */
export interface Answer {
  readonly status: number;
}

/** One run of an HTTP library: a request to one instance, with the redirects that follow from it. */
export interface HttpAttempt extends Attempt {
  /** Why the attempt has failed with no answer. */
  readonly failure: Extract<Ending, 'unreachable' | 'broken' | 'abandoned'>;
  readonly wasRedirected: boolean;
  onBodyEnd(listener: (ending: Ending) => void): void;
}

/** The attempt must not hold its answer, because `fetch` frees the connection of a response that nobody holds. */
export interface Sent<Result extends Answer> {
  readonly attempt: HttpAttempt;
  readonly answer: Promise<Result>;
}

/** What an attempt sees on the wire before its answer, and what it passes on there. */
export interface WireListener {
  readonly progressed: AttemptListener['progressed'];
  readonly trace: HttpTrace | undefined;
  /** The call's lane, which goes to the instance and to no other host. */
  readonly lane: string | undefined;
}

export interface HttpRequest<Result extends Answer> {
  readonly url: CalledUrl;
  readonly rules: CallRules;
  readonly method: string | undefined;
  /** Whether the body can be sent again after some of it was sent. A body of which none was sent always can. */
  readonly isReplayable: boolean;
  send(destination: Destination, wire: WireListener): Sent<Result>;
}

/** Tells a call what HTTP's methods and statuses mean, whichever library sends the request. */
export class HttpExchange<Result extends Answer> implements Exchange {
  readonly transport: Exchange['transport'] = 'http';
  readonly takesOverAnswer: boolean = true;
  readonly repeatability: Exchange['repeatability'];

  constructor(
    private readonly request: HttpRequest<Result>,
    /** The result is dropped once it holds a response, or the open connection would keep that response alive. */
    private result: Deferred<Result> | undefined,
    private readonly lane: string | undefined,
    private readonly trace: HttpTrace | undefined,
  ) {
    const method = (request.method ?? 'GET').toUpperCase();
    this.repeatability = (request.isReplayable && REPEATABILITY.get(method)) || 'once';
  }

  addressOf({ uri }: ServiceInstance): string {
    return uri;
  }

  attempt(instance: ServiceInstance, listener: AttemptListener): Attempt {
    const { url, rules } = this.request;
    const destination = new Destination(instance, url, rules.basePath);
    const { trace, lane } = this;
    const send = (): Sent<Result> =>
      this.request.send(destination, { progressed: listener.progressed, trace, lane });
    const { attempt, answer } = trace ? trace.attempt(send) : send();
    const onAnswer = (result: Result): void => {
      const deliver = (): void => this.settle(result);
      const { status } = result;
      if (status >= 400) return listener.ended(endingOf(status), deliver);
      listener.answered(deliver);
      attempt.onBodyEnd(listener.ended);
    };
    answer.then(onAnswer, (error: unknown) => {
      const failure = destination.isAddressable ? attempt.failure : 'unreachable';
      // A redirect that leads nowhere is the instance's own answer.
      const ending = failure === 'abandoned' && attempt.wasRedirected ? 'errored' : failure;
      listener.ended(ending, () => this.fail(error));
    });
    return attempt;
  }

  fail(error: unknown): void {
    this.result?.reject(error);
  }

  private settle(result: Result): void {
    this.result?.resolve(result);
    this.result = undefined;
  }
}

function endingOf(errorStatus: number): Ending {
  if (UNAVAILABLE.has(errorStatus)) return 'unavailable';
  return errorStatus >= 500 ? 'errored' : 'rejected';
}
