// Several apps in one process, each on HTTP, TCP and gRPC. A job names the calls that follow, as "fetch:middle,tcp:back".
// Each app makes the first of them, and the answer lists every app that the job reached, with the baggage that it got.
// PLATFORM is express or fastify. TRACED starts OpenTelemetry's instrumentations, and with "module" also our own module.
import { createRequire } from 'node:module';

const { REGISTRY, OUTSIDE, PLATFORM, TRACED } = process.env;
const require = createRequire(import.meta.url);
if (TRACED) {
  new (require('@opentelemetry/sdk-trace-node').NodeTracerProvider)().register();
  for (const name of ['Undici', 'Http', 'Grpc'])
    new (require(`@opentelemetry/instrumentation-${name.toLowerCase()}`)[
      `${name}Instrumentation`
    ])().enable();
  // They patch a module when it is required, which an `import` would pass by.
  for (const name of ['http', '@grpc/grpc-js']) require(name);
}

const { clientByServiceName, common, DiscoveryModule, load, microservices, NestFactory, PROTO } =
  await import('./nest.mjs');
const { concatMap, defer, firstValueFrom, Subject } = await load('rxjs');
const { HttpModule, HttpService } = await load('@nestjs/axios');
const { ServiceHttp } = await load('nestjs-rookery');
const { httpByServiceName } = await load('nestjs-rookery/axios');
const { DiscoveryTelemetryModule } = await load('nestjs-rookery/opentelemetry');
const { ClientsModule, EventPattern, GrpcMethod, GrpcStreamMethod, MessagePattern, Transport } =
  microservices;
const { ExpressAdapter, FastifyAdapter } = await load(`@nestjs/platform-${PLATFORM}`);

/** An event has no answer, so its handler leaves one here. */
const awaitedEvents = [];

function callsOf(app, run) {
  const { fetch: fetchByName } = app.get(ServiceHttp);
  const axios = app.get(HttpService).axiosRef;
  const tcp = (service) => app.get(`tcp ${service}`);
  const grpc = (service) => (grpc[service] ??= app.get(`grpc ${service}`).getService('Worker'));
  const json = async (response) => (await response).json();
  // The rest of the job goes on here, in a listener that the shared connection calls.
  const goOn = (first, id) => firstValueFrom(first.pipe(concatMap(() => run(id))));
  const own = { headers: { Baggage: 'own=1' } };
  return {
    fetch: (service, id) => json(fetchByName(`http://${service}/run?id=${id}`)),
    axios: async (service, id) => (await axios.post(`http://${service}/run`, { id })).data,
    tcp: (service, id) => firstValueFrom(tcp(service).send('run', { id })),
    tcpStream: (service, id) => firstValueFrom(tcp(service).send('follow', { id })),
    emit: (service, id) =>
      new Promise((resolve) => tcp(service).emit('note', { id, key: awaitedEvents.push(resolve) - 1 })),
    grpc: (service, id) => firstValueFrom(grpc(service).run({ id })),
    grpcStream: (service, id) => firstValueFrom(grpc(service).follow({ id })),
    // The job is sent once the first message has been answered, so that it comes as a later event of the stream.
    grpcDuplex: (service, id) =>
      new Promise((resolve, reject) => {
        const jobs = new Subject();
        const onResult = [() => (jobs.next({ id }), jobs.complete()), resolve];
        grpc(service)
          .echo(jobs)
          .subscribe({ next: (result) => onResult.shift()(result), error: reject });
        jobs.next({ id: '' });
      }),
    afterTcp: (service, id) => goOn(tcp(service).send('run', { id: '' }), id),
    afterGrpc: (service, id) => goOn(grpc(service).run({ id: '' }), id),
    afterGrpcStream: (service, id) => goOn(grpc(service).follow({ id: '' }), id),
    fetchWithOwn: (service, id) => json(fetchByName(`http://${service}/run?id=${id}`, own)),
    axiosWithOwn: async (service, id) => (await axios.get(`http://${service}/run?id=${id}`, own)).data,
    axiosExpecting: async (service, id) =>
      (await axios.post(`http://${service}/run`, { id }, { headers: { Expect: '100-continue' } })).data,
    plainFetch: () => json(fetch(OUTSIDE)),
    externalFetch: () => json(fetchByName(OUTSIDE)),
    externalAxios: async () => (await axios.get(OUTSIDE)).data,
    redirectedFetch: (service) => json(fetchByName(`http://${service}/away`)),
    redirectedAxios: async (service) => (await axios.get(`http://${service}/away`)).data,
  };
}

async function start(name, instance, options) {
  const run = async (id = '') => {
    const [step, ...rest] = id.split(',');
    const [kind, service] = step.split(':');
    return kind ? calls[kind](service, rest.join()) : { by: '' };
  };
  const handle = async (id, lines) => {
    const { by } = await run(id);
    return { by: `${name}[${lines.join(' | ')}] ${by}`.trim() };
  };
  const ofHttp = (request) => {
    const { rawHeaders } = request.raw ?? request;
    return rawHeaders.filter((_, index) => index % 2 && rawHeaders[index - 1].toLowerCase() === 'baggage');
  };
  const { Ctx, Payload } = microservices;
  const { Get, Post, Redirect, Req } = common;
  const handlers = {
    get: [[Get('run')], [Req], (request) => handle(request.query.id, ofHttp(request))],
    post: [[Post('run')], [Req], (request) => handle(request.body.id, ofHttp(request))],
    // As an upload library does, this reads the body by events, and goes on from the last.
    upload: [
      [Post('upload')],
      [Req],
      (request) =>
        new Promise((resolve) =>
          (request.raw ?? request)
            .on('end', () => resolve(handle(request.query.id, ofHttp(request))))
            .resume(),
        ),
    ],
    away: [[Get('away'), Redirect(OUTSIDE)], [], () => {}],
    // Nest 11 shows no metadata to a handler.
    tcp: [[MessagePattern('run')], [], ({ id }) => handle(id, [])],
    tcpStream: [[MessagePattern('follow')], [], ({ id }) => defer(() => handle(id, []))],
    event: [[EventPattern('note')], [], async ({ id, key }) => awaitedEvents[key](await handle(id, []))],
    grpc: [
      [GrpcMethod('Worker', 'Run')],
      [Payload, Ctx],
      ({ id }, metadata) => handle(id, metadata.get('baggage')),
    ],
    grpcStream: [[GrpcMethod('Worker', 'Follow')], [], ({ id }) => defer(() => handle(id, []))],
    grpcDuplex: [
      [GrpcStreamMethod('Worker', 'Echo')],
      [],
      (jobs) => jobs.pipe(concatMap(({ id }) => handle(id, []))),
    ],
  };
  class Jobs {}
  common.Controller()(Jobs);
  for (const [method, [decorators, parameters, handler]] of Object.entries(handlers)) {
    const descriptor = { value: (...args) => handler(...args), writable: true, configurable: true };
    Object.defineProperty(Jobs.prototype, method, descriptor);
    for (const [index, parameter] of parameters.entries()) parameter()(Jobs.prototype, method, index);
    for (const decorate of decorators) decorate(Jobs.prototype, method, descriptor);
    Object.defineProperty(Jobs.prototype, method, descriptor);
  }

  const clients = ['middle', 'back', 'plain'].flatMap((service) => [
    clientByServiceName({ name: `tcp ${service}`, service }),
    clientByServiceName({ name: `grpc ${service}`, service, transport: Transport.GRPC, options: PROTO }),
  ]);
  class AppModule {
    configure(consumer) {
      const runEarly = (request, response) =>
        void handle('fetch:back', []).then((result) => response.end(JSON.stringify(result)));
      consumer.apply(runEarly).forRoutes('middleware');
    }
  }
  common.Module({
    imports: [
      DiscoveryModule.forRoot({
        serviceUrls: [REGISTRY],
        instance: { appName: name, ...instance },
        http: { externalHosts: ['127.0.0.1'] },
        requireRegistration: true,
        ...options,
      }),
      ...(TRACED === 'module' ? [DiscoveryTelemetryModule] : []),
      HttpModule.registerAsync(httpByServiceName()),
      ClientsModule.registerAsync(clients),
    ],
    controllers: [Jobs],
  })(AppModule);

  const adapter = new (FastifyAdapter ?? ExpressAdapter)();
  const app = await NestFactory.create(AppModule, adapter, { logger: ['warn', 'error'] });
  adapter.getInstance().addContentTypeParser?.('application/octet-stream', (_, __, done) => done(null));
  const calls = callsOf(app, run);
  app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
  app.connectMicroservice({ transport: Transport.GRPC, options: { ...PROTO, url: '127.0.0.1:0' } });
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
  return [name, await app.getUrl()];
}

const urls = await Promise.all([
  start('front', {}, { lanes: true }),
  start('middle', {}, { lanes: true }),
  start('back', {}, { lanes: true }),
  start('plain', {}, {}),
  start('back-copy', { appName: 'back', lane: 'refunds' }, { lanes: true }),
  start('plain-copy', { appName: 'plain', lane: 'refunds' }, {}),
]);
console.log(`started ${JSON.stringify(Object.fromEntries(urls))}`);
