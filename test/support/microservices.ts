import { beforeEach, expect } from '@jest/globals';
import { Controller, type ModuleMetadata, type OnModuleDestroy } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  type ClientGrpc,
  type ClientProxy,
  ClientsModule,
  EventPattern,
  GrpcMethod,
  GrpcStreamMethod,
  MessagePattern,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import type { Clock } from '@rookery/support';
import { firstValueFrom, map, type Observable, startWith, Subject, throwError } from 'rxjs';
import { DiscoveryModule, type DiscoveryOptionsInput } from '../../libs/discovery/src/index.js';
import { clientByServiceName } from '../../libs/discovery/src/microservices/index.js';
import { DiscoveryTestingModule, type FixedServices } from '../../libs/discovery/src/testing/index.js';
import { contextOf } from './app-clock.js';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';
import { moduleOf, recordingLogger } from './nest-apps.js';
import { freePort, ROOT } from './processes.js';

export const TRANSPORTS = ['tcp', 'grpc'] as const;
export const PROTO = { package: 'work', protoPath: `${ROOT}test/microservices/work.proto` };

export type TransportName = (typeof TRANSPORTS)[number];
type Job = { id: string };
type Result = { by: string };

/** Answers with its name on either transport. A job that begins with "held" waits for `release`, and "bad" fails. */
@Controller()
export class Worker implements OnModuleDestroy {
  private readonly releases = new Subject<void>();
  name = 'worker';
  readonly ran: string[] = [];
  readonly log: string[] = [];
  readonly results = new Subject<Result>();

  @MessagePattern('run')
  tcpRun(job: Job) {
    return this.run(job);
  }

  @GrpcMethod('Worker', 'Run')
  grpcRun(job: Job) {
    return this.run(job);
  }

  @MessagePattern('follow')
  tcpFollow(job: Job) {
    return this.follow(job);
  }

  @GrpcMethod('Worker', 'Follow')
  grpcFollow(job: Job) {
    return this.follow(job);
  }

  @GrpcStreamMethod('Worker', 'Echo')
  echo(jobs: Observable<Job>) {
    return jobs.pipe(map(({ id }) => ({ by: id })));
  }

  @MessagePattern('large')
  async large(job: Job) {
    await this.run(job);
    return 'x'.repeat(15_000_000);
  }

  @MessagePattern('fail with')
  failWith(error: unknown) {
    this.ran.push('fail with');
    return throwError(() => new RpcException(error as string));
  }

  @EventPattern('note')
  async note(job: Job) {
    await this.run(job);
  }

  release() {
    this.releases.next();
  }

  began(id: string) {
    return eventually(() => expect(this.ran).toContain(id));
  }

  onModuleDestroy() {
    this.log.push('destroyed');
  }

  private async run({ id }: Job) {
    this.ran.push(id);
    if (id === 'bad') throw new RpcException('A bad job');
    if (id.startsWith('held')) await firstValueFrom(this.releases);
    this.log.push(`ended ${id}`);
    return { by: this.name };
  }

  private follow({ id }: Job) {
    this.ran.push(id);
    return this.results.pipe(startWith({ by: this.name }));
  }
}

export function serverOptions(transport: TransportName, port = 0, options: object = {}, host = '127.0.0.1') {
  return transport === 'tcp'
    ? { transport: Transport.TCP as const, options: { host, port, ...options } }
    : { transport: Transport.GRPC as const, options: { ...PROTO, url: `${host}:${port}`, ...options } };
}

export function discoveryOn(url: string, options: DiscoveryOptionsInput = {}) {
  const instance = { appName: 'worker', ...options.instance };
  return DiscoveryModule.forRoot({ serviceUrls: [url], drainMs: 0, ...options, instance });
}

/** Nest has one logger for the whole process. */
const logger = recordingLogger();
beforeEach(() => void logger.lines.splice(0));

/** A microservice that does not listen yet. */
export async function createWorker(server: object, metadata: ModuleMetadata = {}) {
  const root = moduleOf({ controllers: [Worker], ...metadata });
  const app = await NestFactory.createMicroservice(root, { logger, abortOnError: false, ...server });
  const worker = app.get(Worker);
  onCleanup(() => {
    worker.release();
    worker.results.complete();
    return app.close();
  });
  return Object.assign(worker, { app, logs: logger.lines });
}

/** One that knows nothing of discovery, with the URL for a fixed list. */
export async function startPlainWorker(transport: TransportName, name: string, options = {}, port?: number) {
  port ??= await freePort();
  const worker = await createWorker(serverOptions(transport, port, options));
  await worker.app.listen();
  return Object.assign(worker, { name, port, uri: `${transport}://127.0.0.1:${port}` });
}

export function clientOf(
  transport: TransportName,
  settings: { options?: object } & Record<string, unknown> = {},
) {
  const common = { name: 'WORKER', service: 'worker', ...settings };
  return transport === 'tcp'
    ? clientByServiceName({ ...common, transport: Transport.TCP })
    : clientByServiceName({
        ...common,
        transport: Transport.GRPC,
        options: { ...PROTO, ...settings.options },
      });
}

/** An app that calls "worker" by name, on either transport alike. */
export async function startCaller(
  transport: TransportName,
  imports: NonNullable<ModuleMetadata['imports']>,
  settings: Parameters<typeof clientOf>[1] = {},
  clock?: Clock,
) {
  const app = await contextOf(
    clock,
    [...imports, ClientsModule.registerAsync([clientOf(transport, settings)])],
    logger,
  );
  const client = app.get<ClientProxy & ClientGrpc>('WORKER');
  const service = transport === 'grpc' ? client.getService<Record<string, Function>>('Worker') : {};
  const send = (method: string, id: string, ...rest: unknown[]): Observable<Result> =>
    transport === 'tcp' ? client.send(method, { id }) : service[method]!({ id }, ...rest);
  const run = async (id = 'job', ...rest: unknown[]) => (await firstValueFrom(send('run', id, ...rest))).by;
  /** Who answers `count` calls, made one after the other. */
  const answerers = async (count = 40) => {
    const names = new Set<string>();
    for (let call = 0; call < count; call++) names.add(await run());
    return [...names].sort();
  };
  const expectAnswerers = (names: string[]) =>
    eventually(async () => expect(await answerers()).toEqual(names));
  return { app, client, service, send, run, answerers, expectAnswerers };
}

export function withFixed(worker: FixedServices[string], options: DiscoveryOptionsInput = {}) {
  return [DiscoveryModule.forRoot(options), DiscoveryTestingModule.forRoot({ worker })];
}
