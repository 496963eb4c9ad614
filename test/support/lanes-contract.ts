import { once } from 'node:events';
import { Agent, type OutgoingHttpHeaders, request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, expect, it } from '@jest/globals';
import { onCleanup } from './cleanup.js';
import { startProgram } from './processes.js';
import { aServer } from './proxy.js';
import { aRegistry } from './registry.js';

type Env = Record<string, string>;

export const HOPS = ['fetch', 'axios', 'tcp', 'tcpStream', 'emit', 'grpc', 'grpcStream', 'grpcDuplex'];
export const IN_LANE = 'rookery.lane=refunds';

export const withoutBaggage = (trail: string) => trail.replace(/\[.*?\]/g, '');

/** Starts test/microservices/lane-apps.mjs, of which `folder` has a copy. */
export async function startLaneApps(folder: string, env: Env) {
  const { url } = await aRegistry();
  const outside = await aServer(({ headers }, response) =>
    response.end(JSON.stringify({ by: `outside[${String(headers.baggage ?? '')}]` })),
  );
  const program = startProgram(process.execPath, [join(folder, 'lane-apps.mjs')], {
    env: { REGISTRY: url, OUTSIDE: outside.origin, ...env },
  });
  onCleanup(() => program.stop('SIGKILL'));
  const urls: Env = JSON.parse((await program.printed(/started (.*)\n/, 90_000))[1]!);
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  onCleanup(() => agent.destroy());

  /** A body is sent only once the app has seen the headers. */
  const ask = async (app: string, path: string, headers: OutgoingHttpHeaders, body?: string) => {
    const posting = body && { method: 'POST', headers: { ...headers, expect: '100-continue' } };
    const sent = request(urls[app] + path, { agent, headers, ...posting });
    if (body) sent.once('continue', () => sent.end(body));
    else sent.end();
    const [response] = await once(sent, 'response');
    const answer: any = await json(response);
    return String(answer.by ?? JSON.stringify(answer));
  };
  /** Gives each app that the job has reached, with the baggage that it got. */
  const run = (job: string, baggage?: string | string[], app = 'front') =>
    ask(app, `/run?id=${job}`, baggage ? { baggage } : {});
  const reach = async (...args: Parameters<typeof run>) => withoutBaggage(await run(...args));
  return { program, ask, run, reach };
}

/** What the option `lanes` promises, with the packages that `folder` resolves. */
export function lanesContract(folder: () => string, env: Env) {
  let apps: Awaited<ReturnType<typeof startLaneApps>>;
  beforeAll(async () => {
    apps = await startLaneApps(folder(), env);
  }, 120_000);
  /** OpenTelemetry passes a request's other baggage on. Without it, only the lane goes on. */
  const passedOn = env.TRACED ? 'user=ann' : '';
  const withOthers = `user=ann, ${IN_LANE};note=1`;

  // This comes first, so that requests in the lane open the connections on which the ordinary ones then wait.
  it.each(['afterGrpc', 'afterGrpcStream', 'afterTcp'])(
    'a listener that a shared connection calls stays in its own lane, or in none: %s',
    async (step) => {
      const lanes = [IN_LANE, undefined, undefined, IN_LANE, undefined, IN_LANE];
      for (let round = 0; round < 2; round++)
        expect(await Promise.all(lanes.map((lane) => apps.reach(`${step}:middle,fetch:back`, lane)))).toEqual(
          lanes.map((lane) => (lane ? 'front back-copy' : 'front back')),
        );
    },
  );

  it.each(HOPS)('a request reaches the copy two hops on, and the next one does not: %s', async (first) => {
    for (const second of HOPS) {
      const job = `${first}:middle,${second}:back`;
      expect([job, await apps.reach(job, IN_LANE)]).toEqual([job, 'front middle back-copy']);
      expect([job, await apps.reach(job)]).toEqual([job, 'front middle back']);
    }
  });

  it('the lane holds in middleware, and after a body that a parser or a listener has read', async () => {
    const job = 'fetch:back';
    for (const [headers, last] of [
      [{ baggage: IN_LANE }, 'back-copy'],
      [{}, 'back'],
    ] as const) {
      const typed = (type: string) => ({ ...headers, 'content-type': `application/${type}` });
      const trails = [
        await apps.ask('front', '/middleware', headers),
        await apps.ask('front', '/run', typed('json'), JSON.stringify({ id: job })),
        await apps.ask('front', `/upload?id=${job}`, typed('octet-stream'), 'bytes'),
      ];
      expect(trails.map(withoutBaggage)).toEqual(trails.map(() => `front ${last}`));
    }
  });

  it('a lane is found among several lines, and one with no copy or no valid name is ordinary', async () => {
    expect(await apps.reach('fetch:back', ['a=1', 'b=2 , rookery.lane = %72efunds ;p'])).toBe(
      'front back-copy',
    );
    for (const lane of ['other', 'Refunds', 'two%20words', '%', '', 'x'.repeat(5000)])
      for (const hop of ['fetch', 'tcp', 'grpc'])
        expect(await apps.reach(`${hop}:back`, `rookery.lane=${lane}`)).toBe('front back');
  });

  it('other baggage stays, on one line with the lane', async () => {
    const got = (...members: string[]) => `back-copy[${[IN_LANE, ...members].filter(Boolean).join()}]`;
    for (const hop of ['fetch', 'axios', 'axiosExpecting', 'grpc'])
      expect(await apps.run(`${hop}:back`, withOthers)).toContain(got(passedOn));
    for (const hop of ['fetchWithOwn', 'axiosWithOwn'])
      expect(await apps.run(`${hop}:back`, withOthers)).toContain(got('own=1', passedOn));
    const overTcp = env.TRACED === 'module' ? passedOn : '';
    expect(await apps.run('tcp:middle,fetch:back', withOthers)).toContain(got(overTcp));
  });

  it.each(['plainFetch', 'externalFetch', 'externalAxios', 'redirectedFetch:back', 'redirectedAxios:back'])(
    'the lane never goes to an outside host: %s',
    async (step) => {
      expect(await apps.run(step, withOthers)).toContain(`outside[${passedOn}]`);
      const headers = { baggage: withOthers, 'content-type': 'application/octet-stream' };
      expect(await apps.ask('front', `/upload?id=${step}`, headers, 'bytes')).toContain(
        `outside[${passedOn}]`,
      );
      for (const hop of HOPS)
        expect(await apps.run(`${hop}:middle,${step}`, withOthers)).toMatch(/outside\[(user=ann)?\]/);
    },
  );

  it('without the option, the header steers nothing', async () => {
    for (const hop of HOPS) expect(await apps.reach(`${hop}:back`, IN_LANE, 'plain')).toBe('plain back');
  });

  it('an instance in a lane makes its calls in that lane, unless its request names another', async () => {
    for (const hop of HOPS) {
      expect(await apps.reach(`${hop}:middle,fetch:back`, undefined, 'plain-copy')).toBe(
        'plain-copy middle back-copy',
      );
      expect(await apps.reach(`${hop}:plain`, undefined, 'back-copy')).toBe('back-copy plain-copy');
      expect(await apps.reach(`${hop}:plain`, 'rookery.lane=other', 'back-copy')).toBe('back-copy plain');
    }
  });

  it('no handler has failed, and no part of Nest was missed', () => {
    expect(apps.program.output).not.toMatch(/ERROR|do not stay in their lane/);
  });
}
