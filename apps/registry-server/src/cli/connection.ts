import { readFileSync } from 'node:fs';
import {
  type Authorization,
  basicAuthorization,
  EurekaApi,
  FailoverTransport,
  OPERATOR_HEADER,
  parseJson,
  ServerTransport,
  ServiceUrl,
  tokenFileAuthorization,
} from '@rookery/protocol';
import { codeOf, messageOf, splitList, systemClock } from '@rookery/support';
import Agent from 'undici/lib/dispatcher/agent.js';
import { type NodeStatus, STATUS_PATH } from '../monitoring/node-status.js';
import type { PreservationElsewhere } from '../monitoring/preservation-reports.js';
import { OUTAGES_PATH, type OutagesView } from '../outages/outage-views.js';
import { CommandError, EXIT } from './exit.js';

export interface ConnectionFlags {
  readonly url: string;
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly timeoutSeconds: string;
  readonly json?: boolean;
}

export type RemoteCommand = (connection: Connection, asJson: boolean, ...args: string[]) => Promise<void>;

/** The registry that a command talks to. Of several URLs, the first that answers is used. */
export class Connection {
  private readonly dispatcher: Agent;

  readonly transport: FailoverTransport;
  readonly api: EurekaApi;

  static async open(flags: ConnectionFlags): Promise<Connection> {
    const authorization = authorizationOf(flags);
    // A token file that cannot be used is a mistake in the command, and no failure of the registry.
    await authorization?.().catch((error: unknown) => {
      throw new CommandError(messageOf(error), EXIT.usage);
    });
    return new Connection(flags, authorization);
  }

  private constructor(flags: ConnectionFlags, authorization: Authorization | undefined) {
    const timeoutMs = Number(flags.timeoutSeconds) * 1000;
    if (!(timeoutMs > 0 && timeoutMs < 2 ** 31))
      throw new CommandError('--timeout-seconds must be a positive number', EXIT.usage);
    const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => readFlagFile(name, flags[name]));
    this.dispatcher = new Agent({ connect: { ca, cert, key, timeout: timeoutMs } });
    const options = {
      dispatcher: this.dispatcher,
      timeoutMs,
      headers: { [OPERATOR_HEADER]: 'true' },
      authorization,
    };
    const servers = urlsOf(flags.url).map((url) => new ServerTransport(url, options));
    this.transport = new FailoverTransport(async () => servers);
    this.api = new EurekaApi(this.transport);
  }

  /** Gives `undefined` if the node is Eureka, which has no such route. */
  nodeStatus(): Promise<NodeStatus | undefined> {
    return this.fetchIfServed<NodeStatus>(STATUS_PATH, [404]);
  }

  /** Gives `undefined` if the node is Eureka or an earlier release, or a proxy lets only Eureka's routes through. */
  outages(): Promise<OutagesView | undefined> {
    return this.fetchIfServed<OutagesView>(OUTAGES_PATH, [403, 404]);
  }

  /** Gives `undefined` like `outages`. An earlier release answers without these fields. */
  preservationElsewhere(): Promise<Partial<PreservationElsewhere> | undefined> {
    return this.fetchIfServed<Partial<PreservationElsewhere>>('ext/v1/self-preservation', [403, 404]);
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }

  private fetchIfServed<Body>(path: string, answers: readonly number[]): Promise<Body | undefined> {
    return this.transport.send({ method: 'GET', path, answers }, ({ status, body }) =>
      answers.includes(status) ? undefined : (parseJson(body) as Body),
    );
  }
}

function urlsOf(list: string): ServiceUrl[] {
  try {
    const [first = '', ...rest] = splitList(list);
    return [first, ...rest].map((url) => new ServiceUrl(url));
  } catch (error) {
    throw new CommandError(messageOf(error), EXIT.usage);
  }
}

function authorizationOf({ user, password, token, tokenFile }: ConnectionFlags): Authorization | undefined {
  if (Boolean(user) !== Boolean(password) || [user, token, tokenFile].filter(Boolean).length > 1)
    throw new CommandError('Give either a user and a password, or a token, or a token file', EXIT.usage);
  if (tokenFile) return tokenFileAuthorization(systemClock, tokenFile, '--token-file');
  if (token) return async () => `Bearer ${token}`;
  return user && password ? async () => basicAuthorization(user, password) : undefined;
}

function readFlagFile(flag: string, path: string | undefined): Buffer | undefined {
  try {
    return path ? readFileSync(path) : undefined;
  } catch (error) {
    throw new CommandError(`--${flag} names a file that cannot be read (${codeOf(error)})`, EXIT.usage);
  }
}
