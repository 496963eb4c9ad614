import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { eventually } from './eventually.js';
import { ROOT, startProgram } from './processes.js';
import { aProxy, aServer } from './proxy.js';
import { aRecord } from './records.js';
import { aRegistry } from './registry.js';
import type { Wire } from './wire.js';

type Env = Record<string, string>;
export type TracedApp = Awaited<ReturnType<typeof startTracedApp>>;

/** The OpenTelemetry packages that test/microservices/traced-app.mjs needs, in this repository's versions. */
export const OPENTELEMETRY = Object.entries<string>(
  JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).devDependencies,
)
  .filter(([name]) => name.startsWith('@opentelemetry/'))
  .map(([name, range]) => `${name}@${range}`);

/** `folder` has the programs of test/microservices. */
export async function startTracedApp(folder: string, env: Env) {
  const program = startProgram(process.execPath, [join(folder, 'traced-app.mjs')], { env });
  const [, url] = await program.printed(/started at (\S+)\n/, 60_000);
  const spans = (): any[] =>
    [...program.stdout.matchAll(/^span (.*)\n/gm)].map(([, json]) => JSON.parse(json!));
  /** Has the app make these calls, in a trace of their own, whose id it gives. */
  const run = async (job: string) => {
    const traceId = crypto.randomUUID().replaceAll('-', '');
    const headers = { traceparent: `00-${traceId}-${'1'.repeat(16)}-01` };
    await (await fetch(`${url}/run?id=${job}`, { headers })).text();
    return traceId;
  };
  return Object.assign(program, { spans, run });
}

export function spansOf(apps: TracedApp[]) {
  for (const { child } of apps) child.kill('SIGUSR2');
  return apps.flatMap((app) => app.spans());
}

/** Waits until a trace has these spans, each indented below its parent, and gives them. */
export function expectTrace(apps: TracedApp[], traceId: string, lines: string[]) {
  return eventually(() => {
    const spans = spansOf(apps).filter((span) => span.traceId === traceId);
    const lineOf = ({ app, kind, name, isError, attributes }: any) => {
      const { 'service.peer.name': peer, 'http.request.resend_count': resends } = attributes;
      const shortName = name.replace(/^(GET) .*|.*Worker\/(Run)/, '$1$2');
      const parts = [
        `${app}:`,
        kind,
        shortName,
        peer && `to ${peer}`,
        resends && `resend ${resends}`,
        isError && 'error',
      ];
      return parts.filter(Boolean).join(' ');
    };
    const below = (parentId: string, indent: string): string[] =>
      spans
        .filter((span) => span.parentId === parentId)
        .flatMap((span) => [indent + lineOf(span), ...below(span.id, `${indent}  `)]);
    expect(below('1'.repeat(16), '')).toEqual(lines);
    expect(spans).toHaveLength(lines.length);
    return spans;
  });
}

/** An instance over HTTP alone, which the apps try before any whose id sorts after `id`. */
export async function registerAnswering(
  wire: Wire,
  service: string,
  id: string,
  status: number,
  headers = {},
) {
  const { port } = await aServer((_, response) => response.writeHead(status, headers).end());
  const metadata = { tcp_port: '0', gRPC_port: '0' };
  await wire.register(
    aRecord(service, id, { hostName: '127.0.0.1', port: { number: port, enabled: true }, metadata }),
  );
}

/** What `DiscoveryTelemetryModule` promises of traces, with the packages that `folder` resolves. */
export function tracingContract(folder: () => string, loading: Env) {
  it('one trace goes through three apps over HTTP, TCP and gRPC, with a retry, and there is no other', async () => {
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    await registerAnswering(wire, 'middle', 'ailing', 503);
    const start = (NAME: string) => startTracedApp(folder(), { ...loading, NAME, REGISTRY: proxy.url });
    const apps = await Promise.all(['front', 'middle', 'back'].map(start));

    const traceIds: string[] = [];
    for (const library of ['fetch', 'axios']) {
      traceIds.push(await apps[0]!.run(`${library}:middle,tcp:back,grpc:front`));
      await expectTrace(apps, traceIds.at(-1)!, [
        'front: SERVER GET',
        '  front: CLIENT GET to middle error',
        '  front: CLIENT GET to middle resend 1',
        '    middle: SERVER GET',
        '      middle: CLIENT run to back',
        '        back: SERVER run',
        '          back: CLIENT Run',
        '            front: SERVER Run',
      ]);
    }

    // Each app has registered, and holds a stream that its stop will cut. A heartbeat must have been sent too.
    await eventually(() => expect(proxy.requests.join()).toMatch(/PUT \/eureka\/apps/));
    for (const app of apps) expect(await app.stop()).toEqual({ code: 0, signal: null });
    expect(apps.flatMap((app) => app.spans()).filter(({ traceId }) => !traceIds.includes(traceId))).toEqual(
      [],
    );
    for (const { output } of apps) expect(output).not.toMatch(/WARN/);
  }, 120_000);
}
