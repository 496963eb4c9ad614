import { expect, it } from '@jest/globals';
import { Controller, Get, Inject } from '@nestjs/common';
import { HealthCheckService, type HealthIndicatorFunction, TerminusModule } from '@nestjs/terminus';
import { createApp, moduleOf } from '../../../../test/support/nest-apps.js';
import { actuatorHealth } from './index.js';

async function replyTo(check: HealthIndicatorFunction) {
  @Controller('health')
  class HealthController {
    constructor(@Inject(HealthCheckService) private readonly service: HealthCheckService) {}

    @Get()
    health() {
      return actuatorHealth(this.service, [() => ({ disk: { status: 'up', free: 5 } }), check]);
    }
  }
  const { app } = await createApp(moduleOf({ imports: [TerminusModule], controllers: [HealthController] }));
  await app.listen(0, '127.0.0.1');
  const reply = await fetch(`${await app.getUrl()}/health`);
  return [reply.status, await reply.json()];
}

const disk = { status: 'UP', free: 5 };

it('answers UP, with each indicator', async () => {
  expect(await replyTo(() => ({ db: { status: 'up' } }))).toEqual([
    200,
    { status: 'UP', disk, db: { status: 'UP' } },
  ]);
});

it('answers DOWN with 503, and says which indicator failed', async () => {
  expect(await replyTo(() => ({ db: { status: 'down', message: 'No route' } }))).toEqual([
    503,
    { status: 'DOWN', disk, db: { status: 'DOWN', message: 'No route' } },
  ]);
});

it("leaves a check's own error to Nest, whose 500 has no status and so reads as DOWN", async () => {
  expect(await replyTo(() => Promise.reject(new Error('secret')))).toEqual([
    500,
    { statusCode: 500, message: 'Internal server error' },
  ]);
});
