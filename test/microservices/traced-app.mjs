// An app on HTTP, TCP and gRPC, with the real OpenTelemetry SDK. A job names the calls that follow, as "tcp:back,grpc:front",
// and each app makes the first of them. SIGUSR2 prints the spans so far, and so does the app's end.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';

const { NAME, ID = NAME, REGISTRY, METRICS_PORT, UNTRACED } = process.env;
const require = createRequire(import.meta.url);
const { metrics, SpanKind, SpanStatusCode, trace } = require('@opentelemetry/api');
const {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} = require('@opentelemetry/sdk-trace-node');

// The providers are put together by hand, so there is no resource detector and no default exporter.
const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
if (METRICS_PORT) {
  const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
  const { MeterProvider } = require('@opentelemetry/sdk-metrics');
  const readers = [new PrometheusExporter({ host: '127.0.0.1', port: Number(METRICS_PORT) })];
  metrics.setGlobalMeterProvider(new MeterProvider({ readers }));
}
for (const name of ['Undici', 'Http', 'Grpc'])
  new (require(`@opentelemetry/instrumentation-${name.toLowerCase()}`)[`${name}Instrumentation`])().enable();
// They patch a module when it is required, which an `import` would pass by.
for (const name of ['http', '@grpc/grpc-js']) require(name);

// The net instrumentation makes a span for each connection. This does so for local sockets, which only the client opens.
const connect = Reflect.get(Socket.prototype, 'connect');
Socket.prototype.connect = function (...args) {
  if (args.flat()[0].path) trace.getTracer('net').startSpan('ipc.connect').end();
  return connect.apply(this, args);
};

function printSpans() {
  const spans = exporter.getFinishedSpans().map((span) => ({
    app: NAME,
    name: span.name,
    kind: SpanKind[span.kind],
    isError: span.status.code === SpanStatusCode.ERROR,
    attributes: span.attributes,
    traceId: span.spanContext().traceId,
    id: span.spanContext().spanId,
    parentId: span.parentSpanContext?.spanId,
  }));
  exporter.reset();
  for (const span of spans) console.log(`span ${JSON.stringify(span)}`);
}
process.on('SIGUSR2', printSpans).on('exit', printSpans);

const { clientByServiceName, common, DiscoveryModule, load, microservices, NestFactory, PROTO } =
  await import('./nest.mjs');
const { firstValueFrom, lastValueFrom, map, switchMap, take, timer } = await load('rxjs');
const { HttpModule, HttpService } = await load('@nestjs/axios');
const { DiscoveryClient, DiscoveryEvents, ServiceHttp } = await load('nestjs-rookery');
const { httpByServiceName } = await load('nestjs-rookery/axios');
const { DiscoveryTelemetryModule } = await load('nestjs-rookery/opentelemetry');
const { ClientsModule, EventPattern, GrpcMethod, MessagePattern, RpcException, Transport } = microservices;

const mark = (name) => trace.getTracer('app').startSpan(name).end();
const tcp = (service) => app.get(`tcp ${service}`);
const CALLS = {
  fetch: async (service, id) => (await app.get(ServiceHttp).fetch(`http://${service}/run?id=${id}`)).text(),
  axios: (service, id) => app.get(HttpService).axiosRef.get(`http://${service}/run?id=${id}`),
  tcp: (service, id) => firstValueFrom(tcp(service).send('run', { id })),
  event: (service, id) => lastValueFrom(tcp(service).emit('note', { id }), { defaultValue: null }),
  stream: (service, id) => lastValueFrom(tcp(service).send({ cmd: 'follow' }, { id })),
  chained: (service, id) =>
    firstValueFrom(
      tcp(service)
        .send('run', { id })
        .pipe(switchMap(() => tcp(service).send('run', { id }))),
    ),
  grpc: (service, id) => firstValueFrom(app.get(`grpc ${service}`).getService('Worker').run({ id })),
  watch: (service) =>
    app
      .get(DiscoveryClient)
      .watch(service)
      .subscribe(({ length }) => mark(`saw ${length}`)),
  // The net instrumentation makes such a span for each TLS connection, while the request is being dispatched.
  connect: (service, id) => {
    const onConnect = () => trace.getTracer('app').startActiveSpan('connect', (span) => span.end());
    subscribe('undici:client:beforeConnect', onConnect);
    return CALLS.fetch(service, id).finally(() => unsubscribe('undici:client:beforeConnect', onConnect));
  },
  listen: async (_, id) => {
    const ended = firstValueFrom(app.get(DiscoveryEvents).calls.pipe(map(() => mark('heard'))));
    await Promise.all([ended, run({ id })]);
  },
  reject: () => Promise.reject(new RpcException('A bad job')),
  crash: () => Promise.reject(new Error('A secret')),
};

async function run({ id = '' }) {
  const [step, ...rest] = id.split(',');
  const [kind, service] = step.split(':');
  await CALLS[kind]?.(service, rest.join());
  return { by: NAME };
}

class Jobs {}
common.Controller()(Jobs);
const handlers = {
  http: [common.Get('run'), (request) => run(request.query)],
  tcp: [MessagePattern('run'), run],
  event: [EventPattern('note'), run],
  stream: [
    MessagePattern({ cmd: 'follow' }),
    () =>
      timer(0, 1).pipe(
        take(2),
        map(() => (mark('part'), 1)),
      ),
  ],
  grpc: [GrpcMethod('Worker', 'Run'), run],
};
for (const [name, [decorate, handle]] of Object.entries(handlers)) {
  Jobs.prototype[name] = (input) => handle(input);
  decorate(Jobs.prototype, name, Object.getOwnPropertyDescriptor(Jobs.prototype, name));
}
common.Req()(Jobs.prototype, 'http', 0);

const clients = ['front', 'middle', 'back', 'plain'].flatMap((service) => [
  clientByServiceName({ name: `tcp ${service}`, service }),
  clientByServiceName({ name: `grpc ${service}`, service, transport: Transport.GRPC, options: PROTO }),
]);
const byId = (candidates) =>
  candidates.toSorted((a, b) => a.instance.instanceId.localeCompare(b.instance.instanceId))[0];
class AppModule {}
common.Module({
  imports: [
    DiscoveryModule.forRoot({
      serviceUrls: [REGISTRY],
      instance: { appName: NAME, instanceId: ID, renewalSeconds: 1 },
      balancing: { strategy: byId, setAsideMs: 60_000 },
      requireRegistration: true,
      drainMs: 0,
    }),
    ...(UNTRACED ? [] : [DiscoveryTelemetryModule]),
    HttpModule.registerAsync(httpByServiceName()),
    ClientsModule.registerAsync(clients),
  ],
  controllers: [Jobs],
})(AppModule);

const app = await NestFactory.create(AppModule, { logger: ['warn'] });
app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
app.connectMicroservice({ transport: Transport.GRPC, options: { ...PROTO, url: '127.0.0.1:0' } });
await app.startAllMicroservices();
await app.listen(0, '127.0.0.1');
process.on('SIGTERM', () => app.close());
console.log(`started at ${await app.getUrl()}`);
