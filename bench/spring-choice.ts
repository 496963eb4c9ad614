// What the starter, or the two settings, add to each of a Spring app's calls.
import { INSTANCES_PER_SERVICE, member } from './support/fleet.js';
import { inTurns } from './support/report.js';
import { populate, send } from './support/requests.js';
import { type Server, startRookery } from './support/servers.js';
import { startSpringApp, TWO_SETTINGS, whenChosen } from './support/spring-apps.js';

const CHOICES = 200_000;
const WARM_UP_ROUNDS = 10;

async function microsecondsPerChoice([app, service]: readonly [Server, string]): Promise<number> {
  const startedAt = performance.now();
  // No instance has this port, so the app makes every choice, and then answers.
  const endedAt = await whenChosen(app, service, { port: 1, gone: true, choices: CHOICES });
  return (1000 * (endedAt - startedAt)) / CHOICES;
}

/** `LoadBalancerClient.choose`, on one thread. No call is made. */
export async function springChoiceCost(): Promise<void> {
  const rookery = await startRookery();
  await populate([rookery.origin], 2 * INSTANCES_PER_SERVICE);
  const [plain, split] = [member(0).app.toLowerCase(), member(INSTANCES_PER_SERVICE).app.toLowerCase()];
  await send(rookery.origin, {
    method: 'PUT',
    path: `/eureka/ext/v1/traffic/${split}`,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ split: [{ metadata: { zone: 'zone-0' }, percent: 5 }] }),
    status: 200,
  });
  const withStarter = await startSpringApp(rookery, { withStarter: true });
  const contenders = {
    stock: [await startSpringApp(rookery), plain],
    'with the two settings': [await startSpringApp(rookery, { properties: TWO_SETTINGS }), plain],
    'with the starter': [withStarter, plain],
    'with the starter, under a split': [withStarter, split],
  } as const;

  for (const contender of Object.values(contenders)) {
    // A balancer that had no instance would answer sooner.
    await whenChosen(contender[0], contender[1], {});
    for (let round = 0; round < WARM_UP_ROUNDS; round++) await microsecondsPerChoice(contender);
  }
  await inTurns('µs for a choice', contenders, microsecondsPerChoice);
}
