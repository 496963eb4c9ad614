import { STATUS_CODES } from 'node:http';
import {
  Fields,
  MAX_LISTING_BYTES,
  MAX_REPLY_BYTES,
  readReply,
  RegistryError,
  repeatOnReset,
} from '@rookery/protocol';
import { type Clock, isPlainObject, messageOf, quote } from '@rookery/support';
import type { Agent, Dispatcher } from 'undici';
import sendRequest from 'undici/lib/api/api-request.js';
import { backgroundAgent } from '../background-agent.js';
import { readToken } from '../read-token.js';
import type { KubernetesConfig } from './kubernetes-config.js';

const NEWLINE = 0x0a;
/** A quiet watch cannot be told from a dead connection, so each is short. They last up to twice this, to end apart. */
const SHORTEST_WATCH_SECONDS = 20;
/** No reply stops the updates for longer than this, whatever its `Retry-After` says. */
const LONGEST_RETRY_AFTER_SECONDS = 60;

/** The objects of one resource in one namespace. */
export interface Collection {
  /** The API group, which is empty for the core's. */
  readonly group: string;
  readonly resource: string;
  readonly namespace: string;
  readonly labelSelector?: string;
  /** Asks for each object's metadata alone. The rest of a pod is large, and may hold secrets. */
  readonly isMetadataOnly?: boolean;
  /** The Role need not allow it. */
  readonly isOptional?: boolean;
}

type Query = Readonly<Record<string, string | undefined>>;

/** An answer that is not 200. */
export class Refusal extends RegistryError {
  constructor(
    message: string,
    status: number,
    /** The server asks for no new request until then. */
    readonly retryAfterMs: number,
  ) {
    super(message, status);
  }
}

/** Sends lists and watches to the API server. Every failure is a `RegistryError`. */
export class ApiServer {
  private readonly agent: Agent;

  constructor(
    private readonly clock: Clock,
    private readonly config: KubernetesConfig,
  ) {
    this.agent = backgroundAgent(config.tls, config.requestTimeoutMs);
  }

  /** Gives one page of a list. */
  list(collection: Collection, query: Query, signal: AbortSignal): Promise<Fields> {
    return this.inTime(signal, async (limited) => {
      const response = await this.get(collection, query, 'PartialObjectMetadataList', limited);
      return this.parse(await readReply(response, MAX_LISTING_BYTES));
    });
  }

  /**
   * Gives an empty batch once the watch has begun, and then its events as they arrive. They end when the connection
   * does, in whatever way, or when it has outlived the time at which the server was asked to end it.
   */
  async *watch(
    collection: Collection,
    resourceVersion: string,
    signal: AbortSignal,
  ): AsyncGenerator<Fields[]> {
    signal.throwIfAborted();
    const seconds = Math.round(SHORTEST_WATCH_SECONDS * (1 + Math.random()));
    const query = {
      watch: 'true',
      resourceVersion,
      allowWatchBookmarks: 'true',
      timeoutSeconds: `${seconds}`,
    };
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const deadline = this.clock.after(seconds * 1000 + this.config.requestTimeoutMs, end, { ref: false });
    signal.addEventListener('abort', end);
    try {
      const begin = (): Promise<Dispatcher.ResponseData> =>
        this.get(collection, query, 'PartialObjectMetadata', ending.signal);
      yield* this.eventsIn((await this.inTime(signal, begin)).body);
    } finally {
      signal.removeEventListener('abort', end);
      deadline.cancel();
      end();
    }
  }

  failure(problem: string, status?: number): RegistryError {
    return new RegistryError(`${this.config.url}: ${problem}`, status);
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }

  private async *eventsIn(body: Dispatcher.ResponseData['body']): AsyncGenerator<Fields[]> {
    let unfinished: Buffer = Buffer.alloc(0);
    for await (const chunk of chunksOf(body)) {
      const bytes = Buffer.concat([unfinished, chunk]);
      const end = bytes.lastIndexOf(NEWLINE) + 1;
      unfinished = bytes.subarray(end);
      if (unfinished.length > MAX_REPLY_BYTES)
        throw this.failure(`an event is larger than ${MAX_REPLY_BYTES} bytes`);
      const lines = bytes.toString('utf8', 0, end).split('\n');
      yield lines.filter((line) => line.trim()).map((line) => this.parse(line));
    }
  }

  /** A retried lookup must not keep a script running, so the timer does not. */
  private inTime<Result>(
    signal: AbortSignal,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    return this.clock
      .within(this.config.requestTimeoutMs, work, signal, { ref: false })
      .catch((error: unknown) => {
        throw error instanceof RegistryError ? error : this.failure(messageOf(error));
      });
  }

  private async get(
    collection: Collection,
    query: Query,
    metadataKind: string,
    signal: AbortSignal,
  ): Promise<Dispatcher.ResponseData> {
    const { group, resource, namespace, labelSelector, isMetadataOnly } = collection;
    const { origin, pathname } = new URL(this.config.url);
    const stated = Object.entries({ ...query, labelSelector }).filter((pair): pair is [string, string] =>
      Boolean(pair[1]),
    );
    const api = group ? `apis/${group}/v1` : 'api/v1';
    const token = await readToken(this.config.token);
    const response = await repeatOnReset(() =>
      sendRequest.call(this.agent, {
        origin,
        path: `${pathname.replace(/\/$/, '')}/${api}/namespaces/${namespace}/${resource}?${new URLSearchParams(stated).toString()}`,
        method: 'GET',
        signal,
        headers: {
          accept: isMetadataOnly
            ? `application/json;as=${metadataKind};g=meta.k8s.io;v=v1`
            : 'application/json',
          authorization: token && `Bearer ${token}`,
          'user-agent': 'nestjs-rookery',
        },
      }),
    );
    if (response.statusCode === 200) return response;
    throw this.refusal(collection, response, await readReply(response, MAX_REPLY_BYTES), token);
  }

  private refusal(
    { group, resource, namespace }: Collection,
    { statusCode: status, headers }: Dispatcher.ResponseData,
    body: string,
    token?: string,
  ): Refusal {
    const said = messageIn(token ? body.replaceAll(token, '…') : body)
      .trim()
      .slice(0, 300);
    const advice =
      `. Bind the app's service account to a Role in the namespace "${namespace}" with the rule ` +
      `{ apiGroups: ["${group}"], resources: ["${resource}"], verbs: ["list", "watch"] }`;
    // Kubernetes gives seconds, and never a date.
    const seconds = Math.min(Math.max(Number(headers['retry-after']) || 0, 0), LONGEST_RETRY_AFTER_SECONDS);
    return new Refusal(
      `${this.config.url}: ${status} ${STATUS_CODES[status] ?? ''} ${quote(said)}${status === 403 ? advice : ''}`,
      status,
      seconds * 1000,
    );
  }

  private parse(text: string): Fields {
    try {
      return Fields.of(JSON.parse(text), 'reply');
    } catch {
      throw this.failure('the reply is not one of Kubernetes');
    }
  }
}

/** The first chunk is empty. A connection that breaks ends the body like one that closes. */
async function* chunksOf(body: Dispatcher.ResponseData['body']): AsyncGenerator<Buffer> {
  body.on('error', () => {});
  yield Buffer.alloc(0);
  try {
    yield* body as AsyncIterable<Buffer>;
  } catch {
    // The watch resumes from its last whole event.
  }
}

/** The server explains a refusal in a `Status` object, and a proxy in any text. */
function messageIn(body: string): string {
  try {
    const status: unknown = JSON.parse(body);
    return isPlainObject(status) && typeof status.message === 'string' ? status.message : body;
  } catch {
    return body;
  }
}
